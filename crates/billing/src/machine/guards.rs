//! Refuses an action that the subscription's present state does not allow.

use base::error::{Error, Result};
use entity::subscription::SubscriptionStatus;

use super::Machine;

impl Machine<'_> {
    pub(super) fn require_managed(&self) -> Result<()> {
        if self.sub.status == SubscriptionStatus::Canceled {
            return Err(Error::wrong_state("id", "this subscription is canceled, which is final"));
        }
        if !self.sub.managed {
            let message = "this subscription mirrors another system; adopt it first, or import the change";
            return Err(Error::wrong_state("id", message));
        }
        Ok(())
    }

    /// Refuses unless a period is running.
    pub(super) fn require_running(&self) -> Result<()> {
        self.require_started()?;
        if self.sub.status == SubscriptionStatus::Paused {
            return Err(Error::wrong_state("id", "this subscription is PAUSED; resume it first"));
        }
        Ok(())
    }

    pub(super) fn require_not_set_to_cancel(&self) -> Result<()> {
        if self.sub.cancel_at_period_end {
            return Err(Error::wrong_state("id", "this subscription is set to cancel; reactivate it first"));
        }
        Ok(())
    }

    pub(super) fn require_started(&self) -> Result<()> {
        self.require_managed()?;
        if self.sub.status == SubscriptionStatus::Incomplete {
            let message = "this subscription is INCOMPLETE; record its first payment, or cancel it and start another";
            return Err(Error::wrong_state("id", message));
        }
        Ok(())
    }
}
