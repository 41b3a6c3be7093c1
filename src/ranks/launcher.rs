//! Starting MPI, and what `mpirun` or `srun` tells a process through its environment.

use std::env;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};

use mpi::environment;

use super::Group;
use super::runtime::Runtime;
use crate::error::{Error, Result};

/// Starts MPI and returns all ranks. It ends with the last group. Collective.
pub fn start() -> Result<Group> {
    static STARTED: AtomicBool = AtomicBool::new(false);
    if STARTED.swap(true, Ordering::SeqCst) || environment::is_finalized() {
        return Err(Error::failure("a process can start MPI and PETSc only once"));
    }
    let world = Group::world(Rc::new(Runtime::start()));
    let (launched, farm) = match first_number(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"]) {
        Some(count) => (count, ""),
        None => (slurm_tasks(), ". If each task is meant to do a run of its own, unset SLURM_STEP_NUM_TASKS"),
    };
    if launched > 1 && world.size() == 1 {
        return Err(Error::input(format!(
            "{launched} processes were started, but each is alone: the launcher does not belong to {}, which this \
             program uses. Take that library's mpirun, or `srun --mpi=pmix`{farm}",
            library_version()
        )));
    }
    Ok(world)
}

/// The tasks that `srun` started, which it tells them even without a PMI plugin. The shell of `srun --pty` is on its
/// own, whatever the size of its step.
fn slurm_tasks() -> usize {
    if env::var_os("SLURM_PTY_PORT").is_some() { 1 } else { first_number(&["SLURM_STEP_NUM_TASKS"]).unwrap_or(1) }
}

/// Whether this process is the one to speak for all that were started with it, if MPI has not joined them.
pub fn is_first_launched() -> bool {
    let task = if slurm_tasks() > 1 { first_number(&["SLURM_PROCID"]) } else { None };
    launcher_rank().or(task).unwrap_or(0) == 0
}

/// The rank that `mpirun` or `srun` gave this process, without starting MPI.
pub fn launcher_rank() -> Option<usize> {
    first_number(&["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"])
}

fn first_number(variables: &[&str]) -> Option<usize> {
    variables.iter().find_map(|name| env::var(name).ok()?.parse().ok())
}

/// Spares Open MPI the search for network cards when all ranks are on one machine, and the daemon when there is
/// no launcher. Transports that the user chose are left alone.
///
/// # Safety
/// No other thread may be reading the environment.
pub unsafe fn tune_environment() {
    let is_set = |name: &str| env::var_os(name).is_some();
    let alone = launcher_rank().is_none() && !is_set("SLURM_STEP_ID");
    let size = env::var_os("OMPI_COMM_WORLD_SIZE");
    let one_machine = alone || (size.is_some() && size == env::var_os("OMPI_COMM_WORLD_LOCAL_SIZE"));
    let mut settings = Vec::new();
    if alone {
        settings.push(("OMPI_MCA_ess_singleton_isolated", "1"));
    }
    if one_machine && !["OMPI_MCA_pml", "OMPI_MCA_btl", "OMPI_MCA_mtl"].into_iter().any(is_set) {
        settings.extend([("OMPI_MCA_pml", "ob1"), ("OMPI_MCA_btl", if alone { "self" } else { "self,vader" })]);
        // A halo is some tens of kilobytes, and the kernel takes longer to pin its pages than two copies take.
        settings.push(("OMPI_MCA_btl_vader_single_copy_mechanism", "none"));
        // It then leaves without waiting for its receiver, which may be the slower rank.
        settings.push(("OMPI_MCA_btl_vader_eager_limit", "32768"));
    }
    for (name, value) in settings.into_iter().filter(|(name, _)| !is_set(name)) {
        // SAFETY: the caller promises that no other thread reads the environment.
        unsafe { env::set_var(name, value) };
    }
}

/// The name and version of the MPI library. Needs no running MPI.
pub fn library_version() -> String {
    let text = environment::library_version().unwrap_or_default();
    text.split([',', '\n', '\0']).next().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}
