// What scene/data.rs writes, and what the viewer makes of it. Lengths are in millimetres.

type Vector = [number, number, number];

interface Packed {
  rows: number;
  columns: number;
  origin: number;
  step: number;
  data: string;
}

interface Grid {
  origin: Vector;
  edges: Vector;
  counts: Vector;
}

interface Scale {
  low: number;
  high: number;
  is_logarithmic: boolean;
  limits: [number, number] | null;
  colours: string;
}

interface Sight {
  field: string;
  label: string;
  at: Vector;
  layer: number | null;
}

/** Its arrays are packed in the page, and plain in the viewer. */
interface SceneOf<Numbers> {
  grid: Grid;
  names: string[];
  parts: SurfaceOf<Numbers>;
  supports: SurfaceOf<Numbers>;
  plate: SurfaceOf<Numbers>;
  displacements: Numbers | null;
  magnification: number;
  fields: FieldOf<Numbers>[];
  stretched: Scale;
  tops: Numbers;
  scans: { layer: number; is_whole: boolean; ends: Packed }[];
  sights: Sight[];
}

interface SurfaceOf<Numbers> {
  points: Numbers;
  corners: Numbers;
  owners: Numbers;
}

interface FieldOf<Numbers> {
  key: string;
  title: string;
  unit: string;
  scale: Scale;
  values: Numbers;
}

type Scene = SceneOf<Float32Array>;
type Field = FieldOf<Float32Array>;

/** What the reader has chosen. The viewers of one page share it. */
interface Choice {
  /** Radians around z from −y, and up from the horizon. */
  around: number;
  above: number;
  zoom: number;
  /** The point in the middle of the picture, from the middle of the build. */
  shift: Vector;
  field: string;
  isStretched: boolean;
  /** The height over the plate of the topmost layer that is shown. */
  height: number;
  /** 0 or 1 for a cut across x or y, or −1; and the share of the build's extent at which it lies. */
  cutAxis: number;
  cutShare: number;
  isDistorted: boolean;
  hasSupports: boolean;
}

/** A plane's normal and offset. What is drawn has normal · point ≤ offset. */
type Plane = [number, number, number, number];

/** What one picture shows. */
interface Frame {
  camera: Camera;
  planes: Plane[];
  magnification: number;
  hasSupports: boolean;
  /** The height at which the scan is drawn, if there is any. */
  scanHeight: number | null;
}

/** What lies under the pointer. */
interface Hit {
  at: Vector;
  kind: "part" | "supports" | "plate";
  name: string | undefined;
}
