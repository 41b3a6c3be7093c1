//! Locks on whole files, by `fcntl`. Those hold across the nodes of a cluster, whereas on GPFS `flock` holds only within a node.
//!
//! A lock belongs to its process, and ends when that ends or closes any descriptor of the file. So a locked file is never opened
//! a second time.

use std::fs::File;
use std::io;

use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::io::{Errno, retry_on_intr};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Shared,
    Exclusive,
}

/// Takes the lock, or changes its access, unless another process is in the way. An error means that there are no locks here.
pub fn try_take(file: &File, access: Access) -> io::Result<bool> {
    let operation = match access {
        Access::Shared => FlockOperation::NonBlockingLockShared,
        Access::Exclusive => FlockOperation::NonBlockingLockExclusive,
    };
    match fcntl_lock(file, operation) {
        Ok(()) => Ok(true),
        Err(Errno::AGAIN | Errno::ACCESS) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

/// Waits for exclusive access.
pub fn wait_for(file: &File) -> io::Result<()> {
    Ok(retry_on_intr(|| fcntl_lock(file, FlockOperation::LockExclusive))?)
}
