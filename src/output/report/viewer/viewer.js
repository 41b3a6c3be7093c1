// The controls of each viewer on the page. All text reaches the page as text, through textContent and Option.

/** @type {Readonly<Choice>} */
const FIRST_CHOICE = {
  around: 0.5,
  above: 0.45,
  zoom: 1,
  shift: [0, 0, 0],
  field: "heat_build_up",
  isStretched: false,
  height: Number.POSITIVE_INFINITY,
  cutAxis: -1,
  cutShare: 0.5,
  isDistorted: false,
  hasSupports: true,
};
/** Radians of a turn by one pixel; the pixels of one key; and the factor of one key on the zoom. */
const TURN = 0.008;
const KEY_PIXELS = 20;
const KEY_ZOOM = 1.25;
/** The limits of the zoom, and how many millimetres the picture of a finding is wide at most. */
const ZOOMS = [0.3, 300];
const FINDING_WIDTH = 18;

/** @type {Choice} */
let choice = { ...FIRST_CHOICE };
/** @type {Viewer[]} */
const viewers = [];

/** @param {Partial<Choice>} change */
function choose(change) {
  choice = { ...choice, ...change };
  for (const viewer of viewers) viewer.refresh();
}

/** @param {number} factor */
function zoomBy(factor) {
  choose({ zoom: clamp(choice.zoom * factor, ZOOMS[0], ZOOMS[1]) });
}

class Viewer {
  /**
   * @param {HTMLElement} root
   * @param {Scene} scene
   * @param {WebGL2RenderingContext} gl
   */
  constructor(root, scene, gl) {
    this.root = root;
    this.scene = scene;
    this.canvas = /** @type {HTMLCanvasElement} */ (gl.canvas);
    this.painter = new Painter(gl, scene);
    /** What the painter has been given. */
    this.coloured = "";
    this.scanned = -1;
    /** @type {Sight | undefined} */
    this.sight = undefined;
    this.isPending = false;
    this.control("field").append(...scene.fields.map((field) => new Option(field.title, field.key)));
    this.control("sight").append(...scene.sights.map((sight, index) => new Option(sight.label, String(index))));
    this.control("layer").max = String(scene.tops.length);
    this.element(".magnified").textContent = `Distortion × ${scene.magnification}`;
    this.element(".distorted").hidden = !scene.displacements;
    this.element(".supported").hidden = scene.supports.corners.length === 0;
    this.listenToControls();
    this.listenToPointers();
    this.canvas.addEventListener("keydown", (event) => this.press(event));
    new ResizeObserver(() => this.refresh()).observe(this.canvas);
  }

  /** @param {string} selector */
  element(selector) {
    return /** @type {HTMLElement} */ (this.root.querySelector(selector));
  }

  /** @param {string} name */
  control(name) {
    return /** @type {HTMLInputElement} */ (this.element(`[name=${name}]`));
  }

  get field() {
    return this.scene.fields.find((field) => field.key === choice.field);
  }

  get layer() {
    return layerAt(this.scene, this.scene.grid.origin[2] + choice.height);
  }

  /** @param {number} layer */
  heightOf(layer) {
    const { tops, grid } = this.scene;
    return layer >= tops.length - 1 ? FIRST_CHOICE.height : tops[Math.max(layer, 0)] - grid.origin[2];
  }

  listenToControls() {
    /** @type {Record<string, (control: HTMLInputElement) => void>} */
    const actions = {
      field: (control) => choose({ field: control.value }),
      stretched: (control) => choose({ isStretched: control.checked }),
      layer: (control) => choose({ height: this.heightOf(control.valueAsNumber - 1) }),
      axis: (control) => choose({ cutAxis: Number(control.value) }),
      cut: (control) => choose({ cutShare: control.valueAsNumber, cutAxis: choice.cutAxis < 0 ? 1 : choice.cutAxis }),
      distorted: (control) => choose({ isDistorted: control.checked }),
      supports: (control) => choose({ hasSupports: control.checked }),
      sight: (control) => this.show(this.scene.sights[Number.parseInt(control.value, 10)]),
    };
    for (const [name, action] of Object.entries(actions)) {
      this.control(name).addEventListener("input", () => action(this.control(name)));
    }
    this.control("reset").addEventListener("click", () => this.show(undefined));
  }

  listenToPointers() {
    /** @type {Map<number, [number, number]>} */
    const held = new Map();
    const gap = () => {
      const [[x, y], [otherX, otherY]] = held.values();
      return Math.hypot(x - otherX, y - otherY);
    };
    this.canvas.addEventListener("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      held.set(event.pointerId, [event.clientX, event.clientY]);
      this.point(event.offsetX, event.offsetY);
    });
    this.canvas.addEventListener("pointermove", (event) => {
      const before = held.get(event.pointerId);
      if (!before) return this.point(event.offsetX, event.offsetY);
      const isPinch = held.size > 1;
      const gapBefore = isPinch ? gap() : 0;
      held.set(event.pointerId, [event.clientX, event.clientY]);
      if (gapBefore > 0) zoomBy(gap() / gapBefore);
      const slides = isPinch || event.shiftKey || event.buttons > 1;
      this.drag((event.clientX - before[0]) / held.size, (event.clientY - before[1]) / held.size, slides);
    });
    this.canvas.addEventListener("lostpointercapture", (event) => held.delete(event.pointerId));
    this.canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    const onWheel = (/** @type {WheelEvent} */ event) => {
      // Until the picture has been clicked, the wheel scrolls the page.
      if (document.activeElement !== this.canvas && !event.ctrlKey) return;
      event.preventDefault();
      zoomBy(KEY_ZOOM ** clamp(-event.deltaY / 100, -1, 1));
    };
    this.canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  /**
   * @param {number} right In pixels, as is `down`.
   * @param {number} down
   * @param {boolean} slides Whether it moves the build, or turns it.
   */
  drag(right, down, slides) {
    if (slides) {
      const { camera } = this.frame();
      const step = (/** @type {number} */ axis) => camera.pixel * (down * camera.up[axis] - right * camera.right[axis]);
      choose({ shift: vector((axis) => choice.shift[axis] + step(axis)) });
    } else {
      const above = clamp(choice.above + TURN * down, -Math.PI / 2, Math.PI / 2);
      choose({ around: choice.around - TURN * right, above });
    }
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    /** @type {Record<string, () => void>} */
    const actions = {
      ArrowLeft: () => this.drag(-KEY_PIXELS, 0, event.shiftKey),
      ArrowRight: () => this.drag(KEY_PIXELS, 0, event.shiftKey),
      ArrowUp: () => this.drag(0, -KEY_PIXELS, event.shiftKey),
      ArrowDown: () => this.drag(0, KEY_PIXELS, event.shiftKey),
      "+": () => zoomBy(KEY_ZOOM),
      "=": () => zoomBy(KEY_ZOOM),
      "-": () => zoomBy(1 / KEY_ZOOM),
      PageUp: () => choose({ height: this.heightOf(this.layer + 1) }),
      PageDown: () => choose({ height: this.heightOf(this.layer - 1) }),
      Home: () => this.show(undefined),
      Enter: () => this.point(this.canvas.clientWidth / 2, this.canvas.clientHeight / 2),
    };
    if (event.key in actions && !event.ctrlKey && !event.metaKey && !event.altKey) {
      event.preventDefault();
      actions[event.key]();
    }
  }

  /**
   * Goes to a finding, or with none back to the whole build.
   * @param {Sight | undefined} sight
   */
  show(sight) {
    this.sight = sight;
    this.control("sight").value = sight ? String(this.scene.sights.indexOf(sight)) : "";
    if (!sight) {
      this.element("output").textContent = "";
      return choose({ ...FIRST_CHOICE, field: choice.field });
    }
    const { grid } = this.scene;
    const size = extent(grid);
    const view = { ...FIRST_CHOICE, field: sight.field, isDistorted: true };
    if (sight.layer !== null) {
      view.isDistorted = false;
      view.above = 1.0;
      view.height = this.scene.tops[sight.layer] - grid.origin[2];
      view.zoom = Math.max(Math.hypot(size[0], size[1]) / FINDING_WIDTH, 1);
      view.shift = vector((axis) => sight.at[axis] - grid.origin[axis] - size[axis] / 2);
    }
    choose(view);
    this.element("output").textContent = `${sight.label}: ${this.reading(sight.at)}`;
  }

  /** @param {Vector} at */
  reading(at) {
    const value = this.field ? valueAt(this.scene.grid, this.field, at) : Number.NaN;
    return Number.isNaN(value) ? "no value" : `${figure(value)} ${this.field?.unit}`;
  }

  /**
   * Tells what lies at a place of the picture.
   * @param {number} x
   * @param {number} y
   */
  point(x, y) {
    const hit = this.painter.find(this.frame(), x, y);
    if (!hit) return;
    const place = `(${hit.at.map((at) => at.toFixed(2).replace("-", "−")).join(", ")}) mm`;
    const layer = `layer ${layerAt(this.scene, hit.at[2]) + 1}`;
    const whose = hit.name ? ` of ${hit.name}` : "";
    this.element("output").textContent = {
      part: `${this.reading(hit.at)} at ${place}, ${layer}${whose}`,
      supports: `Supports${whose} at ${place}, ${layer}`,
      plate: `The plate at ${place}`,
    }[hit.kind];
  }

  /** @returns {Frame} */
  frame() {
    const { grid, tops, displacements, magnification } = this.scene;
    const camera = new Camera(choice, grid, this.canvas.clientWidth, this.canvas.clientHeight);
    const isDistorted = choice.isDistorted && displacements !== null;
    const isLayered = Number.isFinite(choice.height);
    const top = tops[this.layer];
    const thickness = top - (tops[this.layer - 1] ?? grid.origin[2]);
    // A layer is cut at its middle, as the slicer does.
    const cutHeight = isLayered ? top - thickness / 2 : top + thickness + (isDistorted ? camera.diagonal : 0);
    /** @type {Plane[]} */
    const planes = [[0, 0, 1, cutHeight]];
    if (choice.cutAxis >= 0) {
      // The half that faces the reader is taken away.
      const side = camera.eye[choice.cutAxis] < 0 ? -1 : 1;
      const at = grid.origin[choice.cutAxis] + choice.cutShare * extent(grid)[choice.cutAxis];
      planes.push([...vector((axis) => (axis === choice.cutAxis ? side : 0)), side * at]);
    }
    return {
      camera,
      planes,
      magnification: isDistorted ? magnification : 0,
      hasSupports: choice.hasSupports,
      scanHeight: isLayered && !isDistorted && this.scanned === this.layer ? cutHeight : null,
    };
  }

  refresh() {
    if (this.isPending) return;
    this.isPending = true;
    requestAnimationFrame(() => {
      this.isPending = false;
      this.colour();
      this.showChoice();
      this.paint();
      this.loadScan();
    });
  }

  colour() {
    const wanted = `${choice.field} ${choice.isStretched}`;
    if (wanted === this.coloured) return;
    this.coloured = wanted;
    const field = this.field;
    let scale = field?.scale ?? this.scene.stretched;
    if (field && choice.isStretched) {
      const ranges = viewers.flatMap((viewer) => (viewer.field ? [rangeOf(viewer.field.values)] : []));
      const low = Math.min(...ranges.flat());
      const high = Math.max(...ranges.flat());
      scale = { ...this.scene.stretched, low, high: high > low ? high : low + 1 };
    }
    this.painter.colour(field, scale);
    drawLegend(this.element(".bar"), scale);
    const [least, most] = field ? rangeOf(field.values).map(figure) : [];
    const caption = `${field?.title}, ${field?.unit}: ${least} to ${most} in this build`;
    this.element(".caption").textContent = field ? caption : "This was not judged here";
  }

  async loadScan() {
    const scan = this.scene.scans.find((own) => own.layer === this.layer);
    if (!scan || scan.layer === this.scanned) return;
    this.painter.setScan(await unpack(scan.ends));
    this.scanned = scan.layer;
    this.refresh();
  }

  showChoice() {
    const { tops, scans } = this.scene;
    this.control("field").value = choice.field;
    this.control("stretched").checked = choice.isStretched;
    this.control("layer").valueAsNumber = this.layer + 1;
    this.control("axis").value = String(choice.cutAxis);
    this.control("cut").valueAsNumber = choice.cutShare;
    this.control("distorted").checked = choice.isDistorted;
    this.control("supports").checked = choice.hasSupports;
    let text = `All ${tops.length} layers`;
    if (Number.isFinite(choice.height)) {
      const scan = scans.find((own) => own.layer === this.layer);
      const shown = scan ? ["the scan near its findings", "its scan"][Number(scan.is_whole)] : "no scan in this page";
      text = `Layer ${this.layer + 1} of ${tops.length}, at ${tops[this.layer].toFixed(2)} mm, with ${shown}`;
    }
    this.element(".layer").textContent = text;
  }

  paint() {
    const frame = this.frame();
    const { width, height } = frame.camera;
    if (width === 0) return;
    const [columns, rows] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (this.canvas.width !== columns || this.canvas.height !== rows) {
      this.canvas.width = columns;
      this.canvas.height = rows;
    }
    this.painter.draw(frame);
    const marker = this.element(".marker");
    marker.hidden = !this.sight || frame.magnification > 0;
    const [x, y] = this.sight ? frame.camera.place(this.sight.at) : [0, 0];
    marker.style.translate = `${x}px ${y}px`;
    for (const [axis, arm] of [...this.root.querySelectorAll(".axes g")].entries()) {
      const [right, down] = [frame.camera.right[axis], -frame.camera.up[axis]];
      arm.firstElementChild?.setAttribute("d", `M0 0L${20 * right} ${20 * down}`);
      arm.lastElementChild?.setAttribute("transform", `translate(${28 * right} ${28 * down})`);
    }
  }
}

/**
 * Where the browser cannot draw it, the still views stay.
 * @param {HTMLElement} root
 */
async function start(root) {
  const canvas = /** @type {HTMLCanvasElement} */ (root.querySelector("canvas"));
  const gl = canvas.getContext("webgl2", { stencil: true, alpha: false });
  if (!gl) return;
  const viewer = new Viewer(root, await unpackScene(JSON.parse(String(root.dataset.scene))), gl);
  viewers.push(viewer);
  root.classList.add("live");
  canvas.addEventListener("webglcontextlost", () => root.classList.remove("live"));
  for (const button of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("button[data-sight]"))) {
    button.hidden = false;
    button.addEventListener("click", () => {
      viewer.show(viewer.scene.sights[Number(button.dataset.sight)]);
      canvas.focus();
    });
  }
}

for (const root of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(".viewer"))) {
  start(root);
}
