//! Keeps long computations off the runtime's threads, which must stay free to answer small requests.

use std::{cell::Cell, future::poll_fn, task::Poll};

use base::error::{Error, Result};
use tokio::{runtime::Handle, sync::oneshot};

/// How many steps work may take on a runtime thread without waiting. A step is one field, so this is some milliseconds.
const STEPS_IN_PLACE: isize = 25_000;

thread_local! {
    static STEPS_LEFT: Cell<isize> = const { Cell::new(isize::MAX) };
}

/// Runs a computation on a thread of its own.
pub async fn compute<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|cause| Error::internal_from("a computation failed", cause))
}

/// Runs a future on a thread of its own. Dropping the result stops it at its next wait.
pub async fn run_apart<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> Result<T> {
    let (_still_wanted, abandoned) = oneshot::channel::<()>();
    let runtime = Handle::current();
    let until_abandoned = async {
        tokio::select! {
            biased;
            _ = abandoned => Err(Error::internal("the work was abandoned")),
            output = work => Ok(output),
        }
    };
    compute(move || runtime.block_on(until_abandoned)).await?
}

/// Runs a future in place, and moves it to a thread of its own if it takes too many [`steps`] at once.
pub async fn run_paced<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> Result<T> {
    let mut work = Box::pin(work);
    let finished = poll_fn(|context| {
        STEPS_LEFT.set(STEPS_IN_PLACE);
        let poll = work.as_mut().poll(context);
        match (poll, STEPS_LEFT.replace(isize::MAX)) {
            (Poll::Ready(output), _) => Poll::Ready(Some(output)),
            (Poll::Pending, ..0) => Poll::Ready(None),
            (Poll::Pending, _) => Poll::Pending,
        }
    });
    match finished.await {
        Some(output) => Ok(output),
        None => run_apart(work).await,
    }
}

/// Counts work inside [`run_paced`]. Once there has been too much, this waits until the future has been moved.
pub fn steps(count: usize) -> impl Future<Output = ()> {
    poll_fn(move |context| {
        let left = STEPS_LEFT.get().saturating_sub_unsigned(count);
        STEPS_LEFT.set(left);
        if left >= 0 {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_work_that_outgrows_its_steps_leaves_the_runtimes_thread() {
        for (fields, stays) in [(100, true), (100_000, false)] {
            let work = async move {
                for _ in 0..fields {
                    steps(1).await;
                }
                std::thread::current().id()
            };
            assert_eq!(run_paced(work).await.unwrap() == std::thread::current().id(), stays);
        }
    }
}
