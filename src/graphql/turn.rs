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
struct Bell {
    rung: AtomicBool,
    listener: AtomicWaker,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.rung.store(true, Ordering::Release);
        self.listener.wake();
    }
}

/// Ends once the request's task has been back to the scheduler.
///
/// `yield_now` alone ends when it is next polled, which is at once if a field beside this one is woken.
pub async fn others_have_run() {
    let bell = Arc::new(Bell::default());
    // The first poll hands the waker to the scheduler.
    let _ = pin!(tokio::task::yield_now()).poll(&mut Context::from_waker(&Waker::from(bell.clone())));
    poll_fn(|context| {
        bell.listener.register(context.waker());
        if bell.rung.load(Ordering::Acquire) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}
