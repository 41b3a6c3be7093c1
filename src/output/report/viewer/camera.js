// A parallel projection, as in plot/view.rs.

class Camera {
  /**
   * @param {Choice} choice
   * @param {Grid} grid
   * @param {number} width Of the picture in pixels, as is its height.
   * @param {number} height
   */
  constructor({ around, above, zoom, shift }, grid, width, height) {
    const size = extent(grid);
    const [sin, cos] = [Math.sin(around), Math.cos(around)];
    /** @type {Vector} */
    this.right = [cos, sin, 0];
    /** @type {Vector} */
    this.up = [-sin * Math.sin(above), cos * Math.sin(above), Math.cos(above)];
    /** @type {Vector} */
    this.eye = [sin * Math.cos(above), -cos * Math.cos(above), Math.sin(above)];
    this.target = vector((axis) => grid.origin[axis] + size[axis] / 2 + shift[axis]);
    this.width = width;
    this.height = height;
    this.diagonal = Math.hypot(...size);
    // At a zoom of one the build fits from any side, seen from a little above.
    const across = Math.hypot(size[0], size[1]);
    this.pixel = (1.2 * Math.max(across / width, (size[2] * 0.9 + across * 0.45) / height)) / zoom;
    this.depth = 2 * (this.diagonal + Math.hypot(...shift));
  }

  /**
   * In pixels from the top left corner.
   * @param {Vector} at
   * @returns {[number, number]}
   */
  place(at) {
    const offset = vector((axis) => at[axis] - this.target[axis]);
    return [this.width / 2 + dot(offset, this.right) / this.pixel, this.height / 2 - dot(offset, this.up) / this.pixel];
  }
}

/**
 * @param {number[]} a
 * @param {number[]} b
 * @returns {number}
 */
function dot(a, b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
