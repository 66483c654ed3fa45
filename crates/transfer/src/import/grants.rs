//! Adds the grants of store files. One that exists is left as it is, because usage here may have drawn on it.

use std::collections::HashSet;

use base::error::Result;
use entity::{Grant, value::quoted};
use services::entitlements::grants;
use storage::Filter;

use super::{CHUNK, Import, known::KnownRecords};
use crate::file::{GrantRecord, Overlay, StoreFile};

pub async fn apply(import: &mut Import<'_>, known: &KnownRecords, files: &mut [StoreFile]) -> Result<()> {
    let records = Vec::from_iter(files.iter_mut().flat_map(|file| std::mem::take(&mut file.grants)));
    let mut seen = HashSet::new();
    for chunk in records.chunks(CHUNK) {
        import.advance(chunk.len());
        let codes = Vec::from_iter(chunk.iter().filter_map(|record| record.code.as_deref()));
        let stored: Vec<Grant> = import.txn.conn().by_codes(import.txn.store_id(), &codes, &Filter::all()).await?;
        let stored: HashSet<String> = stored.into_iter().map(|grant| grant.code).collect();
        let mut rows = Vec::new();
        for record in chunk {
            let mut overlay = Overlay::new(false, true);
            if let Some(code) = &record.code
                && !seen.insert(code.as_str())
            {
                overlay.check.invalid("code", format!("{} is the code of another grant too", quoted(code)));
            }
            let built = build(import, known, record.clone(), &mut overlay);
            overlay.report(import.report, &record.place);
            if let Some(grant) = built.filter(|grant| !stored.contains(&grant.code)) {
                import.changes.note(true, &Grant::default(), &grant, Vec::new());
                rows.push(grant);
            }
        }
        if import.writes() {
            import.txn.put_all(&rows).await?;
        }
    }
    Ok(())
}

fn build(import: &mut Import<'_>, known: &KnownRecords, record: GrantRecord, overlay: &mut Overlay) -> Option<Grant> {
    let GrantRecord {
        code,
        customer,
        product,
        amount,
        unlimited,
        remaining,
        charge,
        expires_at,
        revoked_at,
        created_at,
        updated_at,
        place: _,
    } = record;
    let code = overlay.need("code", code).inspect(|code| overlay.check.code("code", code));
    let customer_id = overlay
        .need("customer", customer)
        .and_then(|code| overlay.check.keep(known.customers.id_of("customer", &code)));
    let product_id =
        overlay.need("product", product).and_then(|code| overlay.check.keep(known.products.id_of("product", &code)));
    let amount = grants::checked_amount(amount, unlimited.unwrap_or(false), &mut overlay.check);
    if remaining.as_ref().is_some_and(|remaining| remaining.is_negative() || Some(remaining) > amount.as_ref()) {
        overlay.check.invalid("remaining", "must be from 0 to the grant's amount");
    }
    overlay.check.label("charge", charge.as_deref());
    let created_at = created_at.unwrap_or(import.txn.now());
    Some(Grant {
        store_id: import.txn.store_id(),
        id: import.txn.next_id(),
        code: code?,
        customer_id: customer_id?,
        product_id: product_id?,
        remaining: remaining.map(|remaining| remaining.padded(0)).or(amount.clone()),
        amount,
        charge,
        expires_at,
        revoked_at,
        created_at,
        updated_at: updated_at.unwrap_or(created_at),
    })
}
