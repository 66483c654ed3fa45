//! The rate limit. Each server instance counts requests separately, for each pair of credential and client address.

use std::{net::IpAddr, num::NonZeroU32};

use base::error::{Error, Result};
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter, clock::Clock};
use services::access::KeyHash;

pub struct Limiter {
    per_second: u32,
    buckets: Option<DefaultKeyedRateLimiter<(Option<KeyHash>, IpAddr)>>,
}

impl Limiter {
    /// A rate of 0 is no limit.
    pub fn new(per_second: u32) -> Self {
        let quota = NonZeroU32::new(per_second)
            .map(|rate| Quota::per_second(rate).allow_burst(rate.saturating_add(per_second)));
        Self { per_second, buckets: quota.map(RateLimiter::keyed) }
    }

    pub fn admit(&self, key: Option<KeyHash>, address: IpAddr) -> Result<()> {
        let Some(buckets) = &self.buckets else { return Ok(()) };
        buckets.check_key(&(key, address)).map_err(|refusal| {
            let retry_after = refusal.wait_time_from(buckets.clock().now()).as_secs() + 1;
            Error::RateLimited { per_second: self.per_second, retry_after }
        })
    }

    /// Frees memory by forgetting the clients whose token bucket has refilled.
    pub fn sweep(&self) {
        if let Some(buckets) = &self.buckets {
            buckets.retain_recent();
            buckets.shrink_to_fit();
        }
    }
}
