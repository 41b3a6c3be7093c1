//! A beam as a heat source: its size, its shape, and how much of it is absorbed.

use super::adaptive::{AdaptiveSource, Target};
use super::path::{ScanPath, Segment};
use super::shape::BeamShape;

#[derive(Clone, Debug)]
pub struct Beam {
    /// D4σ of the source's section at the surface.
    pub diameter: f64,
    /// That diameter over the laser's own.
    pub spread: f64,
    /// The source's depth at the start. Zero makes it a surface flux.
    pub depth: f64,
    /// Whether the source deepens to the depth of the liquidus near its axis.
    pub follows_pool: bool,
    pub shape: BeamShape,
    pub absorption: Absorption,
    /// What takes the place of the fixed source above, which is then the beam itself on a flat surface.
    pub adaptive: Option<AdaptiveSource>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Absorption {
    Constant(f64),
    /// Kelly's model of reflections in a cavity, as AdditiveFOAM has it. With the aspect a = depth / radius and
    /// θ = atan(1/a), a surface that absorbs η₀ = `flat` of each hit absorbs in all
    ///
    /// η = η₀ [1 + (1 − η₀)(G − F)] / [1 − (1 − η₀)(1 − G)].
    ///
    /// `shallow`, if given, takes its place while a ≤ 1.
    Kelly {
        cavity: Cavity,
        flat: f64,
        shallow: Option<f64>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cavity {
    /// F = (3 sin θ − sin 3θ) / 4 = sin³θ and G = 1 / (1 + √(1 + a²)).
    Cone,
    /// F = (1 − cos 2θ) / 2 = sin²θ and G = 1 / (2 (1 + a)).
    Cylinder,
}

impl Beam {
    /// A Gaussian of fixed depth and absorptivity.
    #[cfg(test)]
    pub fn new(diameter: f64, depth: f64, absorptivity: f64) -> Self {
        Self {
            diameter,
            spread: 1.0,
            depth,
            follows_pool: false,
            shape: BeamShape::gaussian(),
            absorption: Absorption::Constant(absorptivity),
            adaptive: None,
        }
    }

    /// D4σ of the laser itself.
    pub fn own_diameter(&self) -> f64 {
        self.diameter / self.spread
    }

    /// Whether this is the plain separable Gaussian, with σ = diameter/4 in the plane and depth/2 downwards.
    pub fn gaussian(&self) -> bool {
        self.shape.is_gaussian()
    }

    /// Farther than this from the axis lies under 1e-4 of the power.
    pub fn radius(&self) -> f64 {
        self.shape.radius() * self.diameter / 2.0
    }

    /// Deeper than this lies under 1e-4 of the power of a source of that depth.
    pub fn extent(&self, depth: f64) -> f64 {
        if depth > 0.0 { self.shape.extent(self.aspect(depth)) * depth } else { 0.0 }
    }

    /// Whether the source turns with the scan. If not, `along` and `across` in [`Self::density`] are x and y.
    pub fn is_directional(&self) -> bool {
        self.shape.is_directional()
    }

    /// The share of the power per m³ at a point ahead of, beside and below the beam's centre on the surface; per m²
    /// if `depth` is zero. It integrates to 1 over the half space.
    pub fn density(&self, along: f64, across: f64, below: f64, depth: f64) -> f64 {
        let scale = 2.0 / self.diameter;
        let (x, y) = (along * scale, across * scale);
        if depth > 0.0 {
            self.shape.in_volume(x, y, below.abs() / depth, self.aspect(depth)) * scale * scale / depth
        } else {
            self.shape.on_surface(x, y) * scale * scale
        }
    }

    /// The absorbed fraction while the source has this depth.
    pub fn absorptivity(&self, depth: f64) -> f64 {
        let aspect = self.aspect(depth);
        match self.absorption {
            Absorption::Constant(share) => share,
            Absorption::Kelly { shallow: Some(share), .. } if aspect <= 1.0 => share,
            Absorption::Kelly { cavity, flat, .. } => {
                let sine = 1.0 / aspect.hypot(1.0);
                let (f, g) = match cavity {
                    Cavity::Cone => (sine.powi(3), sine / (1.0 + sine)),
                    Cavity::Cylinder => (sine.powi(2), 0.5 / (1.0 + aspect)),
                };
                flat * (1.0 + (1.0 - flat) * (g - f)) / (1.0 - (1.0 - flat) * (1.0 - g))
            }
        }
    }

    /// The absorbed fraction on an endless line, at the start and under a fresh layer this thick.
    pub fn line_absorptivity(&self, power: f64, speed: f64, layer: f64) -> f64 {
        match &self.adaptive {
            Some(source) => source.steady(power, speed, Target::fresh(layer)).absorptivity,
            None => self.absorptivity(self.depth),
        }
    }

    /// The same as a mean over one move of a path. A keyhole takes a little way to open, which short moves feel.
    pub fn mean_absorptivity(&self, path: &ScanPath, segment: &Segment, layer: f64) -> f64 {
        /// A move has forgotten its start after so many diameters.
        const OPENING: f64 = 1.5;
        /// Gauss's three points on that way, and their weights.
        const POINTS: [[f64; 2]; 3] = [[0.1127, 5.0 / 18.0], [0.5, 8.0 / 18.0], [0.8873, 5.0 / 18.0]];
        let Some(source) = &self.adaptive else { return self.absorptivity(self.depth) };
        let at = |share: f64| source.at(path, segment.begin + share * segment.duration(), Target::fresh(layer));
        let early = (OPENING * self.diameter / segment.length()).min(1.0);
        let mean: f64 = POINTS.iter().map(|[share, weight]| weight * at(share * early).absorptivity).sum();
        early * mean + (1.0 - early) * at((1.0 + early) / 2.0).absorptivity
    }

    fn aspect(&self, depth: f64) -> f64 {
        2.0 * depth / self.diameter
    }
}
