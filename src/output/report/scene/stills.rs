//! Pictures of a scene, for print and for readers with no scripts.

use super::Scene;
use crate::geometry::Point;
use crate::output::report::notation::MAP_SIZE;
use crate::output::report::page::{self, Fragment};
use crate::part::Triangles;
use crate::plot::{Drawn, Plot, View};

/// How dark they are: a part where it has no value, supports, and the plate.
const GREYS: [f32; 3] = [0.15, 0.45, 0.12];

pub struct Still<'a> {
    pub title: &'a str,
    /// The key of its field.
    pub field: &'a str,
    /// Radians around z from −y, and up from the horizon.
    pub angles: [f64; 2],
    /// Whether it has the parts alone, with their magnified distortion.
    pub is_distorted: bool,
    /// These places are numbered.
    pub marks: &'a [Point],
}

impl Scene<'_> {
    pub fn still(&self, Still { title, field, angles, is_distorted, marks }: Still) -> Fragment {
        let field = self.fields.iter().find(|own| own.key == field).expect("only fields that it has are drawn");
        let Triangles { points, corners } = &self.geometry.parts.triangles;
        let value = |corners: [u32; 3], weights: Point| {
            let along = |axis: usize| (0..3).map(|index| weights[index] * points[corners[index] as usize][axis]).sum();
            let value = field.at([0, 1, 2].map(along));
            if value < field.scale.low as f32 { field.scale.low as f32 } else { value }
        };
        let moved = |(at, shift): (&Point, &Point)| [0, 1, 2].map(|axis| at[axis] + self.magnification * shift[axis]);
        let distorted: Vec<Point> = points.iter().zip(&self.displacements).map(moved).collect();
        let mut surfaces = vec![Drawn {
            points: if is_distorted { &distorted } else { points },
            corners,
            value: &value,
            grey: GREYS[0],
        }];
        if !is_distorted {
            surfaces.push(grey(&self.geometry.supports.triangles, GREYS[1]));
            surfaces.extend((angles[1] > 0.0).then(|| grey(&self.geometry.plate, GREYS[2])));
        }
        let view = View::new(angles);
        let [values, shade] = view.draw(&surfaces);
        let colours = field.scale.bar(&field.title, field.unit);
        let mut plot = Plot::without_axes(title).size(MAP_SIZE[0], MAP_SIZE[1]).heat_map(values, colours).shaded(shade);
        for (number, &at) in (1..).zip(marks) {
            plot = plot.label(view.place(at), &format!("{number}"));
        }
        page::drawn(plot.svg())
    }
}

fn grey(Triangles { points, corners }: &Triangles, grey: f32) -> Drawn<'_> {
    Drawn { points, corners, value: &|_, _| f32::NAN, grey }
}
