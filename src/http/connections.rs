//! Caps the open connections, and counts the memory of their buffers.

use std::{
    collections::BTreeMap,
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
};

use base::error::Result;
use parking_lot::Mutex;
use runtime::load::{Owner, Reservation, Shares};
use tokio_util::sync::CancellationToken;

/// The memory of a connection that has sent only short messages.
const IDLE_BYTES: usize = 24 << 10;
/// A message up to this long fits in the buffer that every connection starts with.
const SHORT_BYTES: usize = 8 << 10;

pub struct Connections {
    limit: usize,
    shares: Arc<Shares>,
    next_id: AtomicU64,
    open: Mutex<Open>,
}

#[derive(Default)]
struct Open {
    count: usize,
    /// The way to close each connection, oldest first.
    by_owner: ahash::HashMap<Owner, BTreeMap<u64, CancellationToken>>,
}

impl Open {
    fn insert(&mut self, owner: Owner, id: u64, evicted: CancellationToken) {
        self.by_owner.entry(owner).or_default().insert(id, evicted);
        self.count += 1;
    }

    fn remove(&mut self, owner: Owner, id: u64) -> Option<CancellationToken> {
        let evicted = self.by_owner.get_mut(&owner)?.remove(&id)?;
        self.count -= 1;
        Some(evicted)
    }

    /// Closes the oldest keyless connection. Every connection is keyless until its first request, so a sixteenth of the
    /// places are kept for them. Past that, the owner with the most connections loses its oldest.
    fn evict_one(&mut self) {
        let spared = self.count / 16;
        let rank =
            |(owner, open): &(&Owner, &BTreeMap<_, _>)| (**owner == Owner::Keyless && open.len() > spared, open.len());
        let oldest =
            self.by_owner.iter().max_by_key(rank).and_then(|(owner, open)| Some((*owner, *open.keys().next()?)));
        if let Some(evicted) = oldest.and_then(|(owner, id)| self.remove(owner, id)) {
            evicted.cancel();
        }
    }
}

impl Connections {
    pub fn new(limit: usize, shares: Arc<Shares>) -> Self {
        Self { limit, shares, next_id: 0.into(), open: Mutex::default() }
    }

    /// Registers a new connection, closing another if there is no room.
    pub fn accept(self: &Arc<Self>, peer: IpAddr) -> Arc<Connection> {
        let id = self.next_id.fetch_add(1, Relaxed);
        let evicted = CancellationToken::new();
        let mut open = self.open.lock();
        if open.count >= self.limit {
            open.evict_one();
        }
        open.insert(Owner::Keyless, id, evicted.clone());
        let buffers = vec![Reservation::forced(&self.shares.of(Owner::Connections), IDLE_BYTES)];
        let state = Mutex::new(State { owner: Owner::Keyless, buffers, longest: [SHORT_BYTES; 2] });
        let incoming = 0.into();
        let most_buffered = super::wire::HEAD_BYTES.into();
        Arc::new(Connection { all: self.clone(), id, peer, evicted, incoming, most_buffered, state })
    }

    pub fn evict_one(&self) {
        self.open.lock().evict_one();
    }

    pub fn count(&self) -> usize {
        self.open.lock().count
    }
}

/// One open connection, which may have become a WebSocket.
pub struct Connection {
    all: Arc<Connections>,
    id: u64,
    pub peer: IpAddr,
    /// Cancelled when the connection must close to make room for another.
    pub evicted: CancellationToken,
    /// The bytes read since the last whole message.
    incoming: AtomicUsize,
    /// The most of one message that is buffered before anything else counts it.
    most_buffered: AtomicUsize,
    state: Mutex<State>,
}

struct State {
    owner: Owner,
    buffers: Vec<Reservation>,
    /// The longest message in each direction. A buffer grows by doubling and never shrinks.
    longest: [usize; 2],
}

impl Connection {
    /// Records whose key the connection last carried.
    pub fn belongs_to(&self, owner: Owner) {
        let mut state = self.state.lock();
        if state.owner != owner {
            let mut open = self.all.open.lock();
            if let Some(evicted) = open.remove(std::mem::replace(&mut state.owner, owner), self.id) {
                open.insert(owner, self.id, evicted);
            }
        }
    }

    pub fn buffer_up_to(&self, bytes: usize) {
        self.most_buffered.store(bytes, Relaxed);
    }

    pub fn count_read(&self, bytes: usize) -> Result<()> {
        let length = self.incoming.fetch_add(bytes, Relaxed) + bytes;
        self.grow_buffer(0, length.min(self.most_buffered.load(Relaxed)))
    }

    /// Counts a message that is about to be copied into a socket's write buffer.
    pub fn count_buffered_write(&self, length: usize) -> Result<()> {
        self.grow_buffer(1, length)
    }

    pub fn message_ended(&self) {
        self.incoming.store(0, Relaxed);
    }

    fn grow_buffer(&self, direction: usize, length: usize) -> Result<()> {
        if length <= SHORT_BYTES {
            return Ok(());
        }
        let mut state = self.state.lock();
        let length = length.next_power_of_two();
        if length > state.longest[direction] {
            let owner = if state.owner == Owner::Keyless { Owner::Keyless } else { Owner::Connections };
            let more = Reservation::of(&self.all.shares.of(owner), 2 * (length - state.longest[direction]))?;
            state.buffers.push(more);
            state.longest[direction] = length;
        }
        Ok(())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.all.open.lock().remove(self.state.get_mut().owner, self.id);
    }
}

#[cfg(test)]
mod tests {
    use entity::value::Id;

    use super::*;

    #[test]
    fn keyless_connections_give_way_first_and_then_those_of_the_largest_owner() {
        let all = Arc::new(Connections::new(4, Arc::new(Shares::new(1 << 20))));
        let open = |store: Option<i64>| {
            let connection = all.accept([127, 0, 0, 1].into());
            if let Some(store) = store {
                connection.belongs_to(Owner::Browsers(Id::new(store)));
            }
            connection
        };
        let connections = [Some(1), Some(2), None, Some(2), Some(2), Some(3)].map(open);
        assert_eq!(
            connections.each_ref().map(|it| it.evicted.is_cancelled()),
            [false, true, true, false, false, false]
        );
        drop(connections);
        assert_eq!(all.count(), 0);
    }
}
