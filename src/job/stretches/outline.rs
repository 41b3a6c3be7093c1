//! What a run with the default options would do, for a forecast. Nothing here is collective.

use super::cutting::Stretch;
use super::lit_clock::LitClock;
use super::plan::Plan;
use super::{choice, sharing, teams, windows};
use crate::case::{Case, Resolve};
use crate::cost::{BuildWork, PartWork, StretchWork, TeamRequest, Teams, VectorWork, Work};
use crate::error::Result;
use crate::job::options::Options;
use crate::job::part_pass::layers_per_state;
use crate::solver::distortion::Voxelling;
use crate::solver::transient::Discretization;
use crate::trial;
use crate::voxels::Voxels;
use crate::window::Window;

/// The work of so many stretches is counted. One of more than `MOST_LAYERS` has that of the case's sample layers.
const SAMPLES: usize = 3;
const MOST_LAYERS: usize = 8;

pub struct JobOutline {
    pub teams: Teams,
    /// `None` for an unbroken run with no part level.
    pub build: Option<BuildOutline>,
}

pub struct BuildOutline {
    /// The cells of the part level and of the distortion, by their labels.
    pub choices: Vec<(String, String)>,
    /// For "auto", those that it is likely to pick.
    pub resolved: Vec<usize>,
    /// The number of windows in other layers.
    pub windows: usize,
    pub work: BuildWork,
}

/// `discretization` is the case's.
pub fn outline(case: &Case, discretization: &Discretization, ranks: usize) -> Result<JobOutline> {
    let options = Options::new("");
    if !case.build.needs_part_level(&case.model) && !teams::wants_teams(case, ranks, &options)? {
        let request = TeamRequest::unbroken(ranks, None);
        return Ok(JobOutline { teams: Teams::choose(discretization.work(), request), build: None });
    }
    let layers = &case.model.layers;
    let count = layers.list.len();
    let resolved: Vec<usize> = match &case.build.resolve {
        Resolve::All => (0..count).collect(),
        Resolve::Layers(chosen) => chosen.clone(),
        Resolve::Auto if !case.build.has_vectors => choice::likely_picks(layers),
        Resolve::Auto | Resolve::Windows(_) => Vec::new(),
    };
    let request = |resolved: &[usize]| teams::request(&case.model, layers, resolved, ranks, &options);
    let planned = |resolved: &[usize]| Teams::choose(discretization.work(), request(resolved)).count();
    let clock = LitClock::new(layers, Default::default());
    let mut plan = Plan::default();
    if !resolved.is_empty() {
        plan.add(&clock, &resolved, planned(&resolved));
    } else if case.build.resolve == Resolve::Auto {
        plan.add_windows(&clock, &windows::likely_marks(layers), planned);
    }
    let request = teams::with_windows(request(&plan.layers), plan.open_windows().count());
    let teams = Teams::choose(discretization.work(), teams::at_most(request, plan.stretches.len().max(1)));
    let voxels = Voxels::new(&case.model, layers, case.build.cell)?;
    let voxelling = case.distortion.setup().map(|setup| Voxelling::new(&case.model, setup)).transpose()?;
    let marched = &layers.list[layers.first_chosen..];
    let in_windows = plan.open_windows().map(|window| window.span.end - window.span.begin);
    let work = BuildWork {
        layers: count as f64,
        moves: layers.list.iter().map(|layer| layer.moves as f64).sum(),
        part: PartWork {
            processes: trial::response_count(&case.model) as f64,
            voxels: voxels.count() as f64,
            voxel_layers: voxels.mean_count() * count as f64,
            states: (count.saturating_sub(1) / layers_per_state(count)) as f64,
            voxel_bytes: voxels.bytes(),
        },
        distortion: voxelling.as_ref().map(|own| own.work(ranks)).unwrap_or_default(),
        vectors: case.build.has_vectors.then(|| VectorWork {
            cuts: trial::cut_count(layers) as f64,
            lit_time: marched.iter().map(|layer| layer.lit_time).sum(),
            moves: marched.iter().map(|layer| layer.moves as f64).sum(),
        }),
        stretches: StretchWork {
            samples: sampled_work(plan.stretches.clone(), discretization)?,
            count: plan.stretches.len() as f64,
            resolved_time: plan.layers.iter().map(|&layer| layers.list[layer].lit_time).chain(in_windows).sum(),
            busiest_time: sharing::deal(&plan.works(), teams.count()).busiest(),
            resolved_share: plan.layers.len() as f64 / count as f64,
        },
    };
    let choices = [voxels.describe()].into_iter().chain(voxelling.as_ref().map(Voxelling::describe)).collect();
    let build = BuildOutline { choices, windows: plan.open_windows().count(), resolved: plan.layers, work };
    Ok(JobOutline { teams, build: Some(build) })
}

/// Of the longest stretch and of some shorter ones, each on its own mesh. `discretization` is the case's.
fn sampled_work(mut stretches: Vec<Stretch>, discretization: &Discretization) -> Result<Vec<Work>> {
    let model = discretization.window().model();
    let work = |stretch: &Stretch| {
        if model.layers.at(stretch.end) - model.layers.at(stretch.start) >= MOST_LAYERS {
            return Ok(*discretization.work());
        }
        let window = Window::between(model, &model.layers, stretch.start, stretch.end);
        Ok(*Discretization::keeping(&window, discretization.choices())?.work())
    };
    stretches.sort_by(|a, b| b.work().total_cmp(&a.work()));
    stretches.iter().step_by(stretches.len().div_ceil(SAMPLES).max(1)).map(work).collect()
}
