//! A yield that lets every other field of the request run first, so that they can add their keys to a batch.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, Wake, Waker},
};

use futures_util::task::AtomicWaker;

/// A waker that records that the scheduler has woken it, and then wakes the waiting future.
#[derive(Default)]
struct WakeSignal {
    woken: AtomicBool,
    listener: AtomicWaker,
}

impl Wake for WakeSignal {
    fn wake(self: Arc<Self>) {
        self.woken.store(true, Ordering::Release);
        self.listener.wake();
    }
}

/// Completes only after the request's task has returned to Tokio's scheduler.
///
/// Tokio's `yield_now` is not enough. It completes the next time it is polled, which happens immediately if a sibling
/// field in the same task is woken.
pub async fn yield_to_scheduler() {
    let signal = Arc::new(WakeSignal::default());
    // Polling `yield_now` once gives our waker to the scheduler, which wakes it after the task has yielded.
    let _ = pin!(tokio::task::yield_now()).poll(&mut Context::from_waker(&Waker::from(signal.clone())));
    poll_fn(|context| {
        signal.listener.register(context.waker());
        if signal.woken.load(Ordering::Acquire) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}
