//! Small parts with one process, and the comparison of two runs of them.

use serde_json::Value;

use super::shapes::{Facet, block, circle, loft, stl};
use super::{Folder, assert_close, number};

/// With no options, every track of every layer, and no vector level. The body is insulated.
pub const CASE: &str = r#"
material.name = "IN625"
part.file = "part.stl"
build.resolve = "all"
build.vectors = "none"
powder.thickness = "50 um"
output.fields_every = "never"
boundary.top = { convection = 0, radiation = false }
boundary.bottom.convection = 0

[[laser]]
power = "195 W"
speed = "900 mm/s"
hatch = "110 um"
diameter = "120 um"
rotation = "67 deg"
jump_speed = 1e30
turn_delay = "1 ms"
layer_delay = "1 s"
"#;

pub const INITIAL: f64 = 293.15;

pub fn small_block() -> Vec<Facet> {
    block([0.0; 3], [1.0, 1.0, 0.4])
}

pub fn cone_on_its_tip() -> Vec<Facet> {
    loft(&[(0.0, circle(0.3)), (0.4, circle(0.7))])
}

/// It juts out from the fifth layer on.
pub fn overhang() -> Vec<Facet> {
    [block([0.0; 3], [0.7, 1.0, 0.2]), block([0.0, 0.0, 0.2], [1.3, 1.0, 0.4])].concat()
}

/// `meltlens run` on the part, into `out`.
pub fn arguments<'a>(out: &'a str, options: &[&'a str]) -> Vec<&'a str> {
    [&["run", "part.toml", "-o", out], options].concat()
}

/// Asserts the balance of a build as a whole, of its part level, and of its resolved layers.
#[track_caller]
pub fn assert_levels_balanced(summary: &Value) {
    for level in [summary, &summary["part_level"], &summary["resolved_layers"]] {
        assert!(number(level, "energy.absorbed") > 0.0, "{level}");
        super::assert_balanced(level);
    }
}

impl Folder {
    /// A folder with `part.toml` and its `part.stl`.
    pub fn with_part(facets: &[Facet]) -> Self {
        let folder = Self::new();
        folder.write("part.toml", CASE).write("part.stl", stl(facets));
        folder
    }

    /// Gives a new output folder the finished part level and the tables of another, and none of its vectors or stretches. A run there needs `--resume`.
    pub fn copy_part_level(&self, from: &str, to: &str) {
        let wanted = [
            "job.json",
            "meltlens-manifest.txt",
            "build/part.json",
            "build/layer-",
            "build/geometry/",
            "build/distortion.bin",
            "build/vectors/",
        ];
        for file in self.files(from).iter().filter(|file| wanted.iter().any(|name| file.starts_with(name))) {
            self.write(&format!("{to}/{file}"), std::fs::read(self.path(from).join(file)).unwrap());
        }
    }

    /// Asserts that each track of a run is as wide and as deep as the same track of another, within a share.
    #[track_caller]
    pub fn assert_same_tracks(&self, out: &str, expected: &str, tolerance: f64) {
        let [found, wanted] = [out, expected].map(|run| self.csv(&format!("{run}/tracks.csv")));
        assert!(!found["time"].is_empty());
        let mut misses = Vec::new();
        for (row, time) in found["time"].iter().enumerate() {
            let same = wanted["time"].iter().position(|other| (other - time).abs() < 1e-7).expect("the track exists");
            for key in ["width", "depth"] {
                let size = found[key][row];
                let exact = wanted[key][same];
                if (size - exact).abs() > tolerance * exact {
                    misses.push(format!("{key} {size:e} for {exact:e} at {time} s, {:e} long", found["length"][row]));
                }
            }
        }
        assert!(misses.is_empty(), "{out}: {misses:#?}");
    }

    /// Asserts that two runs have the same interlayer temperatures, within a share of the rise.
    #[track_caller]
    pub fn assert_same_layers(&self, out: &str, expected: &str, tolerance: f64) {
        let [found, wanted] = [out, expected].map(|run| self.csv(&format!("{run}/layers.csv")));
        assert_eq!((&found["layer"], &found["height"]), (&wanted["layer"], &wanted["height"]));
        let pairs = found["interlayer_temperature"].iter().zip(&wanted["interlayer_temperature"]);
        let errors: Vec<f64> = pairs.map(|(own, exact)| (own - exact) / (exact - INITIAL)).collect();
        assert!(errors.iter().all(|error| error.abs() <= tolerance), "{out}: {errors:.3?}");
    }

    /// Asserts that a build in stretches has the results of an unbroken one.
    #[track_caller]
    pub fn assert_same_build(&self, out: &str, expected: &str) {
        let [found, wanted] = [out, expected].map(|run| self.json(&format!("{run}/summary.json")));
        for key in ["tracks.width", "tracks.depth", "melted.volume", "melted.remelted_volume", "energy.absorbed"] {
            assert_close(number(&found, key), number(&wanted, key), 0.01);
        }
        for key in ["simulated_seconds", "tracks.count"] {
            assert_close(number(&found, key), number(&wanted, key), 1e-12);
        }
        let risks = |summary: &Value| -> Vec<Value> {
            summary["defects"].as_object().unwrap().values().filter_map(|defect| defect.get("risk")).cloned().collect()
        };
        assert!(risks(&found).len() >= 4 && risks(&found) == risks(&wanted), "{}", found["defects"]);
        assert_levels_balanced(&found);
        assert_eq!(found["warnings"], wanted["warnings"]);
        let times = &self.csv(&format!("{out}/melt_pool.csv"))["time"];
        assert!(times[0] == 0.0 && times.is_sorted_by(|a, b| a < b));
        self.assert_same_layers(out, expected, 0.03);
        self.assert_same_tracks(out, expected, 0.03);
    }
}
