//! A queue in which requests wait so that they can share one statement or one commit.
//!
//! Requests with the same key form a line. The first request starts a task that serves the line, and that task ends when
//! the line is empty. So an idle key costs nothing, and the busier a key is, the larger its batches are.

use std::{
    collections::{VecDeque, hash_map::Entry},
    hash::Hash,
    sync::Arc,
};

use base::error::{Error, Result};
use parking_lot::Mutex;
use tokio::sync::oneshot;

/// A key has an entry for as long as a task is serving its line.
type Lines<Key, Request, Answer> = Arc<Mutex<ahash::HashMap<Key, VecDeque<Waiter<Request, Answer>>>>>;

pub struct BatchQueue<Key, Request, Answer>(Lines<Key, Request, Answer>);

impl<Key, Request, Answer> Default for BatchQueue<Key, Request, Answer> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<Key: Clone + Eq + Hash, Request, Answer> BatchQueue<Key, Request, Answer> {
    /// Joins the key's line, and waits for the answer. Dropping the future leaves the line.
    ///
    /// If no task is serving the line, `serve` is spawned. It must go on until [`Line::has_waiters`] says no.
    pub async fn ask<Server: Future<Output = ()> + Send + 'static>(
        &self,
        key: Key,
        request: Request,
        serve: impl FnOnce(Line<Key, Request, Answer>) -> Server,
    ) -> Result<Answer> {
        let (reply, answer) = oneshot::channel();
        if let Some(new_line) = self.join(key, Waiter { request, reply }) {
            tokio::spawn(serve(new_line));
        }
        answer.await.map_err(|_| Error::unavailable("the task that serves a queue has stopped"))?
    }

    /// Returns the line if it is new, and so has nobody to serve it yet.
    fn join(&self, key: Key, waiter: Waiter<Request, Answer>) -> Option<Line<Key, Request, Answer>> {
        match self.0.lock().entry(key) {
            Entry::Occupied(mut line) => {
                line.get_mut().push_back(waiter);
                None
            }
            Entry::Vacant(place) => {
                let key = place.key().clone();
                place.insert(VecDeque::from([waiter]));
                Some(Line { lines: self.0.clone(), key, is_closed: false })
            }
        }
    }
}

/// A request that is waiting for its answer.
pub struct Waiter<Request, Answer> {
    pub request: Request,
    reply: oneshot::Sender<Result<Answer>>,
}

impl<Request, Answer> Waiter<Request, Answer> {
    /// If the request has been cancelled, the answer is dropped.
    pub fn answer(self, answer: Result<Answer>) {
        let _ = self.reply.send(answer);
    }

    fn is_cancelled(&self) -> bool {
        self.reply.is_closed()
    }
}

/// The requests of one key, as the task that serves them sees them.
pub struct Line<Key: Eq + Hash, Request, Answer> {
    lines: Lines<Key, Request, Answer>,
    key: Key,
    is_closed: bool,
}

impl<Key: Eq + Hash, Request, Answer> Line<Key, Request, Answer> {
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// Whether anyone is waiting. If not, the line is closed, and the next request starts a new one.
    pub fn has_waiters(&mut self) -> bool {
        if self.is_closed {
            return false;
        }
        let mut lines = self.lines.lock();
        if lines.get(&self.key).is_some_and(|line| line.iter().any(|waiter| !waiter.is_cancelled())) {
            return true;
        }
        lines.remove(&self.key);
        self.is_closed = true;
        false
    }

    /// Takes waiters from the front of the line, until their weights add up to `limit` or more.
    pub fn take(&mut self, limit: usize, weight: impl Fn(&Request) -> usize) -> Vec<Waiter<Request, Answer>> {
        if self.is_closed {
            return Vec::new();
        }
        let mut lines = self.lines.lock();
        let Some(line) = lines.get_mut(&self.key) else { return Vec::new() };
        let mut taken = Vec::new();
        let mut total = 0;
        while total < limit
            && let Some(waiter) = line.pop_front()
        {
            if !waiter.is_cancelled() {
                total += weight(&waiter.request);
                taken.push(waiter);
            }
        }
        taken
    }

    pub fn take_one(&mut self) -> Option<Waiter<Request, Answer>> {
        self.take(1, |_| 1).pop()
    }

    /// Takes up to `limit` waiters, after letting the requests that are ready to run join the line. Returns `None`, and
    /// closes the line, if nobody is waiting.
    pub async fn next_batch(&mut self, limit: usize) -> Option<Vec<Waiter<Request, Answer>>> {
        // Tokio runs a task that was just spawned or woken ahead of all others. On an idle server this returns at once.
        tokio::task::yield_now().await;
        if self.has_waiters() { Some(self.take(limit, |_| 1)) } else { None }
    }
}

/// If the task panics, those who are still waiting get an error, and the next request starts a new line.
impl<Key: Eq + Hash, Request, Answer> Drop for Line<Key, Request, Answer> {
    fn drop(&mut self) {
        if !self.is_closed {
            self.lines.lock().remove(&self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::{FutureExt, future::join_all};

    use super::*;

    type Queue = BatchQueue<char, u32, Vec<u32>>;

    /// Answers each request with the whole batch that it was in.
    async fn echo_batches(mut line: Line<char, u32, Vec<u32>>) {
        while let Some(waiters) = line.next_batch(3).await {
            let batch: Vec<u32> = waiters.iter().map(|waiter| waiter.request).collect();
            assert!(!batch.contains(&13), "an unlucky request");
            for waiter in waiters {
                waiter.answer(Ok(batch.clone()));
            }
        }
    }

    #[tokio::test]
    async fn requests_of_one_key_share_batches_in_the_order_they_came() {
        let queue = Queue::default();
        let requests = [('a', 1), ('b', 2), ('a', 3), ('a', 4), ('a', 5)];
        let answers = join_all(requests.map(|(key, request)| queue.ask(key, request, echo_batches))).await;
        let batches: Vec<_> = answers.into_iter().map(Result::unwrap).collect();
        assert_eq!(batches, [vec![1, 3, 4], vec![2], vec![1, 3, 4], vec![1, 3, 4], vec![5]]);
    }

    #[tokio::test]
    async fn a_cancelled_request_is_left_out() {
        let queue = Queue::default();
        assert!(queue.ask('a', 1, echo_batches).now_or_never().is_none());
        assert_eq!(queue.ask('a', 2, echo_batches).await.unwrap(), [2]);
    }

    #[tokio::test]
    async fn a_panic_fails_only_those_who_were_waiting() {
        let queue = Queue::default();
        let answers = join_all([13, 1, 2, 3].map(|request| queue.ask('a', request, echo_batches))).await;
        assert!(answers.iter().all(|answer| matches!(answer, Err(Error::Unavailable(_)))));
        assert_eq!(queue.ask('a', 4, echo_batches).await.unwrap(), [4]);
    }
}
