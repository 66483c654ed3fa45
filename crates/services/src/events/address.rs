//! Guards against server-side request forgery: keeps webhooks from being sent to private or reserved addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use reqwest::{
    Url,
    dns::{Addrs, Name, Resolve, Resolving},
};

const ADVICE: &str = "is not a public address; --webhooks-allow-private permits it";

/// Whether the address is on the public internet, by IANA's special-purpose registries.
pub fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    let special = matches!(
        address.octets(),
        [0 | 224.., ..] | [100, 64..=127, ..] | [192, 0, 0, _] | [192, 88, 99, _] | [198, 18 | 19, ..]
    );
    !(special || address.is_private() || address.is_loopback() || address.is_link_local() || address.is_documentation())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    let embedded = |high: u16, low: u16| is_public_v4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)));
    match address.segments() {
        // IPv4-mapped, NAT64 and 6to4 addresses lead to the IPv4 address inside them.
        [0, 0, 0, 0, 0, 0xffff, high, low] | [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
            embedded(high, low)
        }
        [0x2001, 0..0x200 | 0xdb8, ..] | [0x3fff, 0..0x1000, ..] => false,
        [first, ..] => first & 0xe000 == 0x2000,
    }
}

/// Parses an endpoint's URL and, unless `allow_private`, rejects `localhost` and non-public IP addresses. Other host
/// names are checked when connecting, by [`PublicOnly`].
pub fn check_url(text: &str, allow_private: bool) -> Result<Url, String> {
    let url = Url::parse(text).map_err(|cause| format!("is not a URL: {cause}"))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err("must begin with https:// or http://".to_owned());
    }
    let host = url.host_str().unwrap_or_default();
    let private = match host.trim_matches(['[', ']']).parse() {
        Ok(address) => !is_public(address),
        Err(_) => host.trim_end_matches('.').rsplit('.').next() == Some("localhost"),
    };
    if private && !allow_private { Err(format!("{host} {ADVICE}")) } else { Ok(url) }
}

/// Keeps only the public addresses that `name` resolved to, and fails if there are none.
pub fn keep_public(name: &str, mut addresses: Vec<SocketAddr>) -> Result<Vec<SocketAddr>, String> {
    addresses.retain(|address| is_public(address.ip()));
    if addresses.is_empty() { Err(format!("{name} {ADVICE}")) } else { Ok(addresses) }
}

/// A DNS resolver that returns only public addresses. The client connects to exactly the addresses that were checked,
/// which prevents DNS rebinding.
pub struct PublicOnly;

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            Ok(Box::new(keep_public(name.as_str(), found)?.into_iter()) as Addrs)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_public_addresses_pass_the_guard() {
        let private = "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.169.254 172.16.0.1 192.0.0.8 192.0.2.1 192.168.1.1 198.18.0.1 224.0.0.1 255.255.255.255 \
        :: ::1 ::ffff:10.0.0.1 64:ff9b::7f00:1 2002:a9fe:a9fe:: 2001::1 2001:db8::1 fc00::1 fe80::1 ff02::1";
        for address in private.split(' ') {
            assert!(!is_public(address.parse().unwrap()), "{address}");
        }
        for address in ["1.1.1.1", "100.128.0.1", "172.32.0.1", "2606:4700::1111", "::ffff:1.1.1.1"] {
            assert!(is_public(address.parse().unwrap()), "{address}");
        }
        for url in [
            "http://2130706433/",
            "http://0x7f.1/",
            "http://[::1]/",
            "http://LOCALHOST./",
            "http://a.localhost/",
            "http://example.com@10.0.0.1/",
        ] {
            assert!(check_url(url, false).unwrap_err().contains("--webhooks-allow-private"));
            assert!(check_url(url, true).is_ok());
        }
        let (inner, outer) = ("10.0.0.1:0".parse().unwrap(), "1.1.1.1:0".parse().unwrap());
        assert_eq!(keep_public("mixed.example", vec![inner, outer]), Ok(vec![outer]));
        assert!(keep_public("inner.example", vec![inner]).is_err());
    }
}
