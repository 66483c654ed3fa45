//! Who sent a request: its key, its address and its id.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use axum::http::HeaderMap;
use ipnet::IpNet;
use services::access::KeyHash;

use super::connections::Connection;
use crate::graphql::RequestId;

#[derive(Clone)]
pub struct Client {
    pub key: Option<KeyHash>,
    pub address: IpAddr,
    pub request_id: RequestId,
    pub connection: Arc<Connection>,
}

impl Client {
    pub fn of(headers: &HeaderMap, connection: Arc<Connection>, proxies: &[IpNet]) -> Self {
        let value = headers.get("api-authorization").or_else(|| headers.get("authorization"));
        let key = value.and_then(|value| key_in(&String::from_utf8_lossy(value.as_bytes())));
        Self {
            key,
            address: address(headers, connection.peer.to_canonical(), proxies),
            request_id: RequestId::random(),
            connection,
        }
    }
}

/// Reads `Bearer KEY`, or the key alone.
pub fn key_in(value: &str) -> Option<KeyHash> {
    let value = value.trim();
    let key = match value.split_at_checked(6) {
        Some((scheme, key)) if scheme.eq_ignore_ascii_case("bearer") => key.trim_start(),
        _ => value,
    };
    (!key.is_empty()).then(|| KeyHash::of(key))
}

/// The client's address. Reads X-Forwarded-For from right to left, and stops at the first address that is not a trusted
/// proxy, because the client could have forged anything further left.
fn address(headers: &HeaderMap, peer: IpAddr, proxies: &[IpNet]) -> IpAddr {
    let lines = headers.get_all("x-forwarded-for").into_iter().rev();
    let mut hops = lines.flat_map(|line| line.to_str().unwrap_or_default().rsplit(',')).map_while(|hop| {
        let hop = hop.trim();
        hop.parse::<IpAddr>().or_else(|_| hop.parse::<SocketAddr>().map(|socket| socket.ip())).ok()
    });
    let mut address = peer;
    while proxies.iter().any(|range| range.contains(&address))
        && let Some(hop) = hops.next()
    {
        address = hop.to_canonical();
    }
    address
}
