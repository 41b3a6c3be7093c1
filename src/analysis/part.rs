//! The part: what the scan was meant to fuse.
//!
//! In each layer that is the centre line of every track, and the strip between any two tracks of one part that run side
//! by side within the widest hatch, with no outline between them. Supports are meant to have gaps. The ends of each stroke are left out, since the pool is
//! still growing or already fading there and what it misses is roughness of the surface, not a pore.

use std::ops::Range;

use super::criteria::Criteria;
use super::gaps::Gaps;
use super::outline::LayerOutline;
use super::region::{NodeRegion, in_cells};
use super::tracks::{PARALLEL, ScanTrack};
use crate::layers::Layers;
use crate::solver::view::FineLattice;
use crate::store::events::LogHeader;

/// In cells: a node on the edge of a strip is inside.
const SLACK: f64 = 1e-6;

/// A track without its rough ends.
struct Core {
    track: ScanTrack,
    along: [f64; 2],
    /// The nodes around it in the plane.
    footprint: NodeRegion,
}

struct PartLayer {
    /// The planes of nodes at its bottom and its top.
    planes: Range<i32>,
    /// In order of their least x.
    cores: Vec<Core>,
    region: NodeRegion,
    gaps: Gaps,
    /// Its tracks that are not resolved, if it has only windows.
    left_out: Vec<ScanTrack>,
}

pub struct ScannedPart {
    lattice: FineLattice,
    layers: Vec<PartLayer>,
    /// Whether there is no powder, so that only the plate's surface is judged.
    pub is_bare: bool,
    pub widest_hatch: f64,
    pub edge: f64,
}

/// Which nodes of a tile are in one layer of the part.
pub struct Mask {
    pub planes: Range<i32>,
    /// The index of the part at each node of one plane of the tile, x fastest.
    pub parts: Vec<Option<u32>>,
}

impl ScannedPart {
    /// What the tracks that are `left_out` of their layers melt is not known, so nothing near them is part.
    pub fn new(
        tracks: &[ScanTrack],
        left_out: &[ScanTrack],
        header: &LogHeader,
        build: &Layers,
        criteria: &Criteria,
    ) -> Self {
        let lattice = header.lattice;
        let diameter = tracks.iter().map(|track| track.diameter).fold(0.0, f64::max);
        let widest_hatch = criteria.widest_hatch_under(diameter);
        let edge = criteria.edge_under(diameter);
        let plane = |height: f64| in_cells(&lattice, 2, height).round() as i32;
        let bottoms = std::iter::once(header.plate_top).chain(header.layers.iter().map(|layer| layer.top));
        let mut layers: Vec<PartLayer> = (bottoms.zip(&header.layers))
            .map(|(bottom, layer)| PartLayer {
                planes: plane(bottom)..plane(layer.top),
                cores: Vec::new(),
                region: NodeRegion::EMPTY,
                gaps: Gaps::default(),
                left_out: Vec::new(),
            })
            .collect();
        let is_bare = tracks.iter().all(|track| layers[track.layer].planes.is_empty());
        let mut by_layer = vec![Vec::new(); layers.len()];
        for &track in tracks {
            by_layer[track.layer].push(track);
            let layer = &mut layers[track.layer];
            let along = [(edge - track.stroke[0]).max(0.0), track.length - (edge - track.stroke[1]).max(0.0)];
            if along[0] < along[1] && (is_bare || !layer.planes.is_empty()) {
                let ends = along.map(|along| [0, 1].map(|axis| in_cells(&lattice, axis, track.point(along)[axis])));
                let [x, y] = [0, 1].map(|axis| ends[0][axis].min(ends[1][axis]).floor() as i32);
                let [end_x, end_y] = [0, 1].map(|axis| ends[0][axis].max(ends[1][axis]).ceil() as i32 + 1);
                let footprint =
                    NodeRegion { min: [x, y, layer.planes.start], end: [end_x, end_y, layer.planes.end + 1] };
                layer.cores.push(Core { track, along, footprint });
            }
        }
        for &track in left_out {
            by_layer[track.layer].push(track);
            layers[track.layer].left_out.push(track);
        }
        for (layer, all) in layers.iter_mut().zip(by_layer) {
            if let Some(track) = all.first() {
                let outline = LayerOutline::of(build, build.at((track.begin + track.finish) / 2.0), None);
                layer.gaps = Gaps::new(all, outline, widest_hatch);
            }
            layer.cores.sort_by_key(|core| core.footprint.min[0]);
            layer.region = NodeRegion::around(layer.cores.iter().map(|core| core.footprint));
        }
        Self { lattice, layers, is_bare, widest_hatch, edge }
    }

    /// The width of the strip that the middle of a track has to fuse, if the parallel track before it is `earlier` metres away.
    pub fn hatch(&self, track: &ScanTrack, earlier: f64) -> Option<f64> {
        self.layers[track.layer].gaps.at(track, track.point(track.length / 2.0), earlier)
    }

    fn is_hatch(&self, gap: f64) -> bool {
        gap.abs() <= self.widest_hatch
    }

    /// The nodes around each layer of the part.
    pub fn regions(&self) -> impl Iterator<Item = NodeRegion> {
        self.layers.iter().map(|layer| layer.region)
    }

    /// The nodes around those tracks of each layer that may count in a tile.
    pub fn regions_near(&self, tile: NodeRegion) -> impl Iterator<Item = NodeRegion> {
        let layers = self.layers.iter().filter(move |layer| layer.region.overlaps(tile));
        layers.map(move |layer| NodeRegion::around(self.cores_near(layer, tile).map(|core| core.footprint)))
    }

    /// The farthest that two tracks with part between them lie apart, in nodes.
    fn reach(&self) -> i32 {
        (self.widest_hatch / self.lattice.spacing[0].min(self.lattice.spacing[1])).ceil() as i32 + 1
    }

    fn cores_near<'a>(&self, layer: &'a PartLayer, tile: NodeRegion) -> impl Iterator<Item = &'a Core> {
        let around = tile.grown(self.reach(), self.reach());
        layer.cores.iter().filter(move |core| core.footprint.overlaps(around))
    }

    /// The layers that have nodes in a tile.
    pub fn masks(&self, tile: NodeRegion) -> Vec<Mask> {
        let layers = self.layers.iter().filter(|layer| layer.region.overlaps(tile));
        layers.map(|layer| self.mask(layer, tile)).filter(|mask| mask.parts.iter().any(Option::is_some)).collect()
    }

    fn mask(&self, layer: &PartLayer, tile: NodeRegion) -> Mask {
        let [columns, rows, _] = tile.size();
        let mut painter = MaskPainter { lattice: &self.lattice, tile, part: None, parts: vec![None; columns * rows] };
        let (reach, near): (_, Vec<&Core>) = (self.reach(), self.cores_near(layer, tile).collect());
        for (index, core) in near.iter().enumerate() {
            painter.part = Some(core.track.part as u32);
            painter.line(core);
            let around = core.footprint.grown(reach, reach);
            let others = near[index + 1..].iter().take_while(|other| other.footprint.min[0] < around.end[0]);
            let strips = others
                .filter(|other| other.footprint.overlaps(around))
                .flat_map(|other| self.strips(layer, core, other));
            for corners in strips {
                painter.polygon(corners);
            }
        }
        painter.part = None;
        for track in &layer.left_out {
            let margin = self.edge.max(track.diameter);
            let [first, last] = [-margin, track.length + margin].map(|along| track.point(along));
            let beside = |point: [f64; 2], left: f64| [0, 1].map(|axis| point[axis] + left * track.normal()[axis]);
            painter.polygon([
                beside(first, -margin),
                beside(last, -margin),
                beside(last, margin),
                beside(first, margin),
            ]);
        }
        Mask { planes: layer.planes.clone(), parts: painter.parts }
    }

    /// The corners of what lies between two tracks where they run side by side.
    fn strips(&self, layer: &PartLayer, own: &Core, other: &Core) -> Vec<[[f64; 2]; 4]> {
        if own.track.part != other.track.part || own.track.is_support || other.track.is_support {
            return Vec::new();
        }
        let [first, last] = other.along.map(|along| own.track.project(other.track.point(along)));
        let slope = (last[1] - first[1]) / (last[0] - first[0]);
        let span = [first[0].min(last[0]).max(own.along[0]), first[0].max(last[0]).min(own.along[1])];
        let gap = |along: f64| first[1] + slope * (along - first[0]);
        if !(slope.abs() < PARALLEL && span[0] < span[1] && span.iter().all(|&end| self.is_hatch(gap(end)))) {
            return Vec::new();
        }
        let corners = |[from, to]: [f64; 2]| {
            [[from, 0.0], [to, 0.0], [to, gap(to)], [from, gap(from)]].map(|[along, beside]| {
                [0, 1].map(|axis| own.track.point(along)[axis] + beside * own.track.normal()[axis])
            })
        };
        layer.gaps.outline.clear_spans(&own.track, span, gap).into_iter().map(corners).collect()
    }
}

struct MaskPainter<'a> {
    lattice: &'a FineLattice,
    tile: NodeRegion,
    /// The one that is being painted. `None` erases.
    part: Option<u32>,
    parts: Vec<Option<u32>>,
}

impl MaskPainter<'_> {
    fn cells(&self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| in_cells(self.lattice, axis, point[axis]))
    }

    fn fill(&mut self, columns: Range<i32>, y: i32) {
        let NodeRegion { min, end } = self.tile;
        let run = self.tile.within(NodeRegion { min: [columns.start, y, min[2]], end: [columns.end, y + 1, end[2]] });
        if !run.is_empty() {
            for node in &mut self.parts[self.tile.index(run.min)..][..run.size()[0]] {
                *node = self.part.and(self.part.max(*node));
            }
        }
    }

    /// Marks the nodes nearest to a centre line.
    fn line(&mut self, core: &Core) {
        let [from, to] = core.along.map(|along| self.cells(core.track.point(along)));
        let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().max(1.0);
        for step in 0..=steps as usize {
            let [x, y] = [0, 1].map(|axis| (from[axis] + (to[axis] - from[axis]) * step as f64 / steps).round() as i32);
            self.fill(x..x + 1, y);
        }
    }

    /// Marks the nodes in a convex polygon.
    fn polygon(&mut self, corners: [[f64; 2]; 4]) {
        let corners = corners.map(|corner| self.cells(corner));
        let (low, high) = extremes(corners.iter().map(|corner| corner[1]));
        for y in ((low - SLACK).ceil() as i32).max(self.tile.min[1])
            ..((high + SLACK).floor() as i32 + 1).min(self.tile.end[1])
        {
            let crossings = (0..4).flat_map(|side| {
                let [x0, y0] = corners[side];
                let [x1, y1] = corners[(side + 1) % 4];
                let y = f64::from(y);
                let corner = ((y0 - y).abs() <= SLACK).then_some(x0);
                corner.into_iter().chain(((y0 < y) != (y1 < y)).then(|| x0 + (x1 - x0) * (y - y0) / (y1 - y0)))
            });
            let (left, right) = extremes(crossings);
            self.fill((left - SLACK).ceil() as i32..((right + SLACK).floor() as i32).saturating_add(1), y);
        }
    }
}

fn extremes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
}
