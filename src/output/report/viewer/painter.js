// Draws a scene with WebGL 2. A cut face is filled where the stencil counts that a ray through it is inside a solid.

/** The colours of what has no value, and the number by which the pointer finds each kind. */
const LOOKS = {
  part: { kind: 1, tint: [0.85, 0.85, 0.85, 1] },
  supports: { kind: 2, tint: [0.66, 0.6, 0.72, 1] },
  plate: { kind: 3, tint: [0.8, 0.82, 0.85, 1] },
};
/** @type {Plane} */
const NO_PLANE = [0, 0, 0, 1];
/** Lines of the scan fade as this many millimetres shrink to less than a few pixels. */
const USUAL_HATCH = 0.1;

class Painter {
  /**
   * @param {WebGL2RenderingContext} gl
   * @param {Scene} scene
   */
  constructor(gl, scene) {
    this.gl = gl;
    this.scene = scene;
    this.program = linked(gl);
    this.meshes = {
      part: this.mesh(scene.parts, scene.displacements),
      supports: this.mesh(scene.supports, null),
      plate: this.mesh(scene.plate, null),
    };
    this.cutFace = this.points();
    this.scan = this.points();
    this.scanPoints = 0;
    this.pointer = gl.getExtension("EXT_color_buffer_float") && onePixel(gl);
    gl.uniform3fv(this.uniform("origin"), scene.grid.origin);
    gl.uniform3fv(this.uniform("size"), extent(scene.grid));
    gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
    for (const [unit, name] of ["field", "colours"].entries()) {
      const target = unit === 0 ? gl.TEXTURE_3D : gl.TEXTURE_2D;
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(target, gl.createTexture());
      gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
      for (const axis of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T, gl.TEXTURE_WRAP_R]) {
        gl.texParameteri(target, axis, gl.CLAMP_TO_EDGE);
      }
      gl.uniform1i(this.uniform(name), unit);
    }
  }

  /** @param {string} name */
  uniform(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  /**
   * Of the array of vertices that is bound.
   * @param {number} location
   * @param {number} width
   * @param {Float32Array} values
   */
  attribute(location, width, values) {
    const gl = this.gl;
    const buffer = gl.createBuffer();
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, width, gl.FLOAT, false, 0, 0);
    return buffer;
  }

  /**
   * @param {SurfaceOf<Float32Array>} surface
   * @param {Float32Array | null} displacements
   */
  mesh({ points, corners, owners }, displacements) {
    const gl = this.gl;
    const { array } = this.points(points);
    if (displacements) this.attribute(1, 3, displacements);
    if (owners.length) {
      const numbers = owners.map((owner) => owner + 1);
      this.attribute(2, 1, numbers);
    }
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, Uint32Array.from(corners), gl.STATIC_DRAW);
    return { array, count: corners.length };
  }

  /** @param {Float32Array} points */
  points(points = new Float32Array()) {
    const array = this.gl.createVertexArray();
    this.gl.bindVertexArray(array);
    return { array, buffer: this.attribute(0, 3, points) };
  }

  /**
   * @param {Field | undefined} field
   * @param {Scale} scale
   */
  colour(field, scale) {
    const gl = this.gl;
    const [columns, rows, planes] = this.scene.grid.counts;
    const texels = new Uint8Array(2 * columns * rows * planes);
    for (const [index, value] of field?.values.entries() ?? []) {
      if (!Number.isNaN(value)) {
        texels[2 * index] = Math.round(255 * shareOn(scale, value));
        texels[2 * index + 1] = 255;
      }
    }
    gl.activeTexture(gl.TEXTURE0);
    gl.texImage3D(gl.TEXTURE_3D, 0, gl.RG8, columns, rows, planes, 0, gl.RG, gl.UNSIGNED_BYTE, texels);
    const colours = Uint8Array.from(scale.colours.match(/../g) ?? [], (digits) => Number.parseInt(digits, 16));
    gl.activeTexture(gl.TEXTURE1);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB8, colours.length / 3, 1, 0, gl.RGB, gl.UNSIGNED_BYTE, colours);
  }

  /** @param {Float32Array} ends The x and y of each. */
  setScan(ends) {
    this.scanPoints = ends.length / 2;
    const points = new Float32Array(3 * this.scanPoints);
    for (let index = 0; index < this.scanPoints; index++) {
      points.set(ends.subarray(2 * index, 2 * index + 2), 3 * index);
    }
    this.gl.bindBuffer(this.gl.ARRAY_BUFFER, this.scan.buffer);
    this.gl.bufferData(this.gl.ARRAY_BUFFER, points, this.gl.STATIC_DRAW);
  }

  /** @param {Frame} frame */
  draw(frame) {
    const gl = this.gl;
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.clearColor(1, 1, 1, 1);
    this.drawSolids(frame, false);
    if (frame.scanHeight !== null) {
      const strength = clamp(USUAL_HATCH / frame.camera.pixel / 6, 0.12, 0.85);
      // A pixel above the layer, so that its face does not hide the lines.
      gl.uniform3f(this.uniform("lift"), 0, 0, frame.scanHeight + frame.camera.pixel);
      this.use(
        { kind: 0, tint: [0.05, 0.07, 0.1, strength] },
        frame.planes.filter((plane) => plane[2] === 0),
      );
      gl.uniform1i(this.uniform("isLit"), 0);
      gl.enable(gl.BLEND);
      gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
      gl.bindVertexArray(this.scan.array);
      gl.drawArrays(gl.LINES, 0, this.scanPoints);
      gl.disable(gl.BLEND);
    }
  }

  /**
   * What a frame has at a place, in pixels from the top left corner.
   * @param {Frame} frame
   * @param {number} x
   * @param {number} y
   * @returns {Hit | null}
   */
  find(frame, x, y) {
    const gl = this.gl;
    if (!this.pointer) return null;
    const { width, height } = frame.camera;
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.pointer);
    gl.viewport(-Math.floor(x), Math.floor(y) + 1 - height, width, height);
    gl.clearColor(0, 0, 0, 0);
    this.drawSolids(frame, true);
    const pixel = new Float32Array(4);
    gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.FLOAT, pixel);
    const kind = /** @type {const} */ (["part", "supports", "plate"])[(pixel[3] % 4) - 1];
    // A cut face does not know its part.
    const { names } = this.scene;
    const name = names[names.length === 1 ? 0 : Math.floor(pixel[3] / 4) - 1];
    return kind ? { at: vector((axis) => pixel[axis]), kind, name } : null;
  }

  /**
   * @param {Frame} frame
   * @param {boolean} isPointing
   */
  drawSolids({ camera, planes, magnification, hasSupports }, isPointing) {
    const gl = this.gl;
    gl.enable(gl.DEPTH_TEST);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(this.uniform("turn"), false, [...camera.right, ...camera.up, ...camera.eye]);
    gl.uniform3fv(this.uniform("target"), camera.target);
    const across = 2 / camera.pixel;
    gl.uniform3f(this.uniform("zoom"), across / camera.width, across / camera.height, -1 / camera.depth);
    gl.uniform3f(this.uniform("lift"), 0, 0, 0);
    gl.uniform1f(this.uniform("magnification"), magnification);
    gl.uniform1i(this.uniform("isPointing"), Number(isPointing));
    gl.uniform1i(this.uniform("isLit"), 1);
    const hasRest = magnification === 0;
    if (hasRest && camera.eye[2] > 0) this.drawMesh("plate", []);
    /** @type {Hit["kind"][]} */
    const kinds = hasRest && hasSupports ? ["supports", "part"] : ["part"];
    for (const kind of kinds) {
      this.drawMesh(kind, planes);
      for (const plane of planes.filter((plane) => dot(plane, camera.eye) > 0)) {
        this.fillCut(kind, plane, planes, camera, hasRest);
      }
    }
  }

  /**
   * @param {{ kind: number, tint: number[] }} look
   * @param {Plane[]} planes
   */
  use({ kind, tint }, planes, isColoured = false) {
    this.gl.uniform1f(this.uniform("kind"), kind);
    this.gl.uniform4fv(this.uniform("tint"), tint);
    this.gl.uniform1i(this.uniform("isColoured"), Number(isColoured));
    this.gl.uniform4fv(this.uniform("planes"), [...planes, NO_PLANE, NO_PLANE].slice(0, 2).flat());
  }

  /**
   * @param {Hit["kind"]} kind
   * @param {Plane[]} planes
   */
  drawMesh(kind, planes) {
    this.use(LOOKS[kind], planes, kind === "part");
    this.gl.bindVertexArray(this.meshes[kind].array);
    this.gl.drawElements(this.gl.TRIANGLES, this.meshes[kind].count, this.gl.UNSIGNED_INT, 0);
  }

  /**
   * @param {Hit["kind"]} kind
   * @param {Plane} plane One of the `planes`.
   * @param {Plane[]} planes
   * @param {Camera} camera
   * @param {boolean} isNominal Only then do the points of the face tell where its values lie.
   */
  fillCut(kind, plane, planes, camera, isNominal) {
    const gl = this.gl;
    gl.enable(gl.STENCIL_TEST);
    gl.clear(gl.STENCIL_BUFFER_BIT);
    gl.stencilFunc(gl.ALWAYS, 0, 255);
    gl.stencilOpSeparate(gl.BACK, gl.KEEP, gl.KEEP, gl.INCR_WRAP);
    gl.stencilOpSeparate(gl.FRONT, gl.KEEP, gl.KEEP, gl.DECR_WRAP);
    gl.colorMask(false, false, false, false);
    gl.disable(gl.DEPTH_TEST);
    this.drawMesh(kind, [plane]);
    gl.enable(gl.DEPTH_TEST);
    gl.colorMask(true, true, true, true);
    gl.stencilFunc(gl.NOTEQUAL, 0, 255);
    gl.stencilOp(gl.KEEP, gl.KEEP, gl.KEEP);

    const { grid } = this.scene;
    const across = plane.findIndex((component) => component !== 0);
    const corners = [0, 1, 2, 3].flatMap((corner) =>
      vector((axis) => {
        const side = (corner >> ((axis + 2 - across) % 3)) & 1;
        const reach = side ? extent(grid)[axis] + camera.diagonal / 4 : -camera.diagonal / 4;
        return axis === across ? plane[3] * plane[axis] : grid.origin[axis] + reach;
      }),
    );
    const others = planes.filter((other) => other !== plane);
    this.use(LOOKS[kind], others, kind === "part" && isNominal);
    gl.bindVertexArray(this.cutFace.array);
    gl.bindBuffer(gl.ARRAY_BUFFER, this.cutFace.buffer);
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(corners), gl.DYNAMIC_DRAW);
    gl.drawArrays(gl.TRIANGLE_STRIP, 0, 4);
    gl.disable(gl.STENCIL_TEST);
  }
}

/**
 * The program, in use.
 * @param {WebGL2RenderingContext} gl
 * @returns {WebGLProgram}
 */
function linked(gl) {
  const program = gl.createProgram();
  for (const [type, source] of /** @type {const} */ ([
    [gl.VERTEX_SHADER, VERTEX_SHADER],
    [gl.FRAGMENT_SHADER, FRAGMENT_SHADER],
  ])) {
    const shader = /** @type {WebGLShader} */ (gl.createShader(type));
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(String(gl.getProgramInfoLog(program)));
  gl.useProgram(program);
  return program;
}

/**
 * A picture of one pixel that holds four numbers.
 * @param {WebGL2RenderingContext} gl
 * @returns {WebGLFramebuffer}
 */
function onePixel(gl) {
  const picture = gl.createFramebuffer();
  gl.bindFramebuffer(gl.FRAMEBUFFER, picture);
  for (const [format, attachment] of [
    [gl.RGBA32F, gl.COLOR_ATTACHMENT0],
    [gl.DEPTH24_STENCIL8, gl.DEPTH_STENCIL_ATTACHMENT],
  ]) {
    const buffer = gl.createRenderbuffer();
    gl.bindRenderbuffer(gl.RENDERBUFFER, buffer);
    gl.renderbufferStorage(gl.RENDERBUFFER, format, 1, 1);
    gl.framebufferRenderbuffer(gl.FRAMEBUFFER, attachment, gl.RENDERBUFFER, buffer);
  }
  return picture;
}
