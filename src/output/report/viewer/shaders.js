// One program draws every surface, its cut faces and the scan, and finds what the pointer is on.

const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 point;
layout(location = 1) in vec3 displacement;
layout(location = 2) in float owner;
uniform mat3 turn;
uniform vec3 target, zoom, lift;
uniform float magnification;
out vec3 nominal, moved, seen;
flat out float part;

void main() {
  nominal = point + lift;
  moved = nominal + magnification * displacement;
  seen = (moved - target) * turn;
  part = owner;
  gl_Position = vec4(seen * zoom, 1.0);
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
precision highp sampler3D;
in vec3 nominal, moved, seen;
flat in float part;
uniform vec4 planes[2];
// The field has each value's share of the scale in red, and in green whether there is one. Both are blended between voxels.
uniform sampler3D field;
uniform sampler2D colours;
uniform vec3 origin, size;
uniform vec4 tint;
uniform float kind;
uniform bool isColoured, isLit, isPointing;
out vec4 result;

// As in plot/view.rs.
const vec3 LAMP = vec3(-0.35, 0.55, 0.76);
const float SHADOW = 0.45;

void main() {
  vec3 normal = normalize(cross(dFdx(seen), dFdy(seen)));
  vec2 value = textureLod(field, (nominal - origin) / size, 0.0).rg;
  if (dot(planes[0].xyz, moved) > planes[0].w || dot(planes[1].xyz, moved) > planes[1].w) discard;
  if (isPointing) {
    result = vec4(nominal, kind + 4.0 * part);
    return;
  }
  result = tint;
  if (isColoured && value.g > 0.02) {
    result = texelFetch(colours, ivec2(round(255.0 * min(value.r / value.g, 1.0)), 0), 0);
  }
  if (isLit) result.rgb *= 1.0 - SHADOW * (1.0 - max(dot(normal, LAMP), 0.0));
}`;
