// Reads a scene from the page, and finds its values.

/**
 * The values of scene/packed.rs, row after row.
 * @param {Packed} packed
 * @returns {Promise<Float32Array>}
 */
async function unpack({ rows, columns, origin, step, data }) {
  const zipped = Uint8Array.from(atob(data.replaceAll("-", "+").replaceAll("_", "/")), (sign) => sign.charCodeAt(0));
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Float32Array(rows * columns);
  let start = 0;
  for (let column = 0; column < columns; column++) {
    const width = bytes[start++];
    let whole = 0;
    for (let row = 0; row < rows; row++) {
      let word = 0;
      for (let place = 0; place < width; place++) {
        word |= bytes[start + place * rows + row] << (8 * place);
      }
      whole += (word >>> 1) ^ -(word & 1);
      values[row * columns + column] = whole === 0 ? Number.NaN : origin + (whole - 1) * step;
    }
    start += width * rows;
  }
  return values;
}

/**
 * @param {SceneOf<Packed>} packed
 * @returns {Promise<Scene>}
 */
async function unpackScene(packed) {
  /** @param {SurfaceOf<Packed>} own */
  const surface = async (own) => ({
    points: await unpack(own.points),
    corners: await unpack(own.corners),
    owners: await unpack(own.owners),
  });
  return {
    ...packed,
    parts: await surface(packed.parts),
    supports: await surface(packed.supports),
    plate: await surface(packed.plate),
    displacements: packed.displacements && (await unpack(packed.displacements)),
    fields: await Promise.all(packed.fields.map(async (field) => ({ ...field, values: await unpack(field.values) }))),
    tops: await unpack(packed.tops),
  };
}

/**
 * @param {(axis: number) => number} component
 * @returns {Vector}
 */
function vector(component) {
  return [component(0), component(1), component(2)];
}

/**
 * @param {Grid} grid
 * @returns {Vector}
 */
function extent(grid) {
  return vector((axis) => grid.edges[axis] * grid.counts[axis]);
}

/**
 * That of the point's voxel, or else of the nearest one beside it that has any.
 * @param {Grid} grid
 * @param {Field} field
 * @param {Vector} at
 * @returns {number}
 */
function valueAt({ origin, edges, counts }, field, at) {
  const shares = vector((axis) => (at[axis] - origin[axis]) / edges[axis] - 0.5);
  let nearest = Number.POSITIVE_INFINITY;
  let found = Number.NaN;
  for (let corner = 0; corner < 8; corner++) {
    const voxel = vector((axis) => clamp(Math.floor(shares[axis]) + ((corner >> axis) & 1), 0, counts[axis] - 1));
    const value = field.values[(voxel[2] * counts[1] + voxel[1]) * counts[0] + voxel[0]];
    const away = Math.hypot(...vector((axis) => voxel[axis] - shares[axis]));
    if (!Number.isNaN(value) && away < nearest) {
      nearest = away;
      found = value;
    }
  }
  return found;
}

/**
 * The index of the layer that a height lies in, or on top of.
 * @param {Scene} scene
 * @param {number} z
 * @returns {number}
 */
function layerAt({ tops }, z) {
  const rounding = 2e-4;
  const layer = tops.findIndex((top) => top + rounding >= z);
  return layer < 0 ? tops.length - 1 : layer;
}

/**
 * The least and the greatest.
 * @param {Float32Array} values
 * @returns {[number, number]}
 */
function rangeOf(values) {
  const known = values.filter((value) => !Number.isNaN(value));
  return known.length ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))] : [0, 0];
}

/**
 * Where a value lies on a scale, from 0 to 1.
 * @param {Scale} scale
 * @param {number} value
 * @returns {number}
 */
function shareOn({ low, high, is_logarithmic }, value) {
  const share = is_logarithmic ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
  return clamp(share || 0, 0, 1);
}

/**
 * @param {number} value
 * @param {number} least
 * @param {number} most
 * @returns {number}
 */
function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}
