//! Lets the other fields of a request run.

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

/// Ends once the request's task has been back to the scheduler.
///
/// `yield_now` alone ends when it is next polled, which is at once if a field beside this one is woken.
pub async fn yield_to_scheduler() {
    let signal = Arc::new(WakeSignal::default());
    // The first poll hands the waker to the scheduler.
    let _ = pin!(tokio::task::yield_now()).poll(&mut Context::from_waker(&Waker::from(signal.clone())));
    poll_fn(|context| {
        signal.listener.register(context.waker());
        if signal.woken.load(Ordering::Acquire) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}
