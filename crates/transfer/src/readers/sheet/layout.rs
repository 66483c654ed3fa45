//! Decides what kind of sheet a table is and how each column is taken, and says so.

use std::collections::{HashMap, HashSet};

use entity::value::quoted;

use super::{
    choice::{ColumnChoice, Meaning},
    headings::{Column, MoneyHeading, Units, key},
    money_columns,
    table::{Row, Table},
};
use crate::{Report, spelling};

/// With more unused columns than this, they share one warning.
const WARNED_SINGLY: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Prices,
    /// The products.csv of Stripe's dashboard, which has no amounts.
    Products,
    Shopify,
    WooCommerce,
    Customers,
    Subscriptions,
}

pub struct Layout<'a> {
    pub table: &'a Table,
    pub kind: Kind,
    /// The position and key of each heading.
    pub keys: Vec<(usize, String)>,
    pub fields: HashMap<Column, usize>,
    pub amounts: Vec<(usize, MoneyHeading)>,
    /// The columns that only one kind of sheet has, by their keys.
    extras: HashMap<&'static str, usize>,
    ignored: HashSet<usize>,
}

impl<'a> Layout<'a> {
    /// `None` after an error.
    pub fn of(table: &'a Table, choices: &[ColumnChoice], report: &mut Report) -> Option<Self> {
        let mut layout = Self {
            table,
            kind: Kind::Prices,
            keys: table.headings().map(|(position, heading)| (position, key(heading))).collect(),
            fields: HashMap::new(),
            amounts: Vec::new(),
            extras: HashMap::new(),
            ignored: HashSet::new(),
        };
        let place = table.place(&table.header);
        report.parsed(&place, "", layout.arrange(choices))?;
        layout.describe(&place, report);
        Some(layout)
    }

    fn arrange(&mut self, choices: &[ColumnChoice]) -> Result<(), String> {
        for (position, heading) in self.table.headings() {
            match choices.iter().rfind(|choice| choice.names(heading)).map(|choice| choice.meaning) {
                Some(Meaning::Ignored) => _ = self.ignored.insert(position),
                Some(Meaning::Money(money)) => self.amounts.push((position, money)),
                Some(Meaning::Field(column)) => {
                    if let Some(first) = self.fields.insert(column, position) {
                        return Err(self.mean_the_same(first, position));
                    }
                }
                None => {}
            }
        }
        self.kind = self.detect();
        self.take_vendors_columns();
        if !matches!(self.kind, Kind::Customers | Kind::Products) {
            money_columns::choose(self)?;
        }
        for column in self.wanted() {
            self.take_best(*column)?;
        }
        if self.kind == Kind::Subscriptions {
            self.take(Column::Price, &["planid", "plancode", "plan", "planname", "package", "productid", "product"]);
        }
        self.check_complete()
    }

    pub fn is_free(&self, position: usize) -> bool {
        !self.ignored.contains(&position)
            && !self.fields.values().chain(self.extras.values()).any(|taken| *taken == position)
            && self.amounts.iter().all(|(taken, _)| *taken != position)
    }

    /// The position of the first of these headings that is there, and has no meaning yet.
    pub fn find(&self, keys: &[&str]) -> Option<usize> {
        let free = |wanted: &&str| self.keys.iter().find(|(position, key)| key == wanted && self.is_free(*position));
        keys.iter().find_map(free).map(|(position, _)| *position)
    }

    pub fn has(&self, keys: &[&str]) -> bool {
        self.keys.iter().any(|(_, key)| keys.contains(&key.as_str()))
    }

    /// Whether the column with this heading holds Stripe's ids with this prefix.
    pub fn holds_ids(&self, heading: &str, prefix: &str) -> bool {
        let columns = self.keys.iter().filter(|(_, key)| key == heading);
        columns.flat_map(|(position, _)| self.table.cells(*position)).any(|cell| cell.starts_with(prefix))
    }

    fn may_have(&self, column: Column) -> bool {
        let is_generic = |key: &str| matches!(key, "id" | "code");
        self.fields.contains_key(&column)
            || self.keys.iter().any(|(n, key)| self.is_free(*n) && !is_generic(key) && column.fit(key).is_some())
    }

    /// Whether the sheet has Pricebook's own headings, in which no other column replaces the name as the code.
    pub fn is_native(&self) -> bool {
        let is_sure = |key: &str| [Column::Package, Column::Name].iter().any(|column| column.fit(key) == Some(0));
        self.has(&["amount"]) && self.keys.iter().any(|(_, key)| is_sure(key))
    }

    fn detect(&self) -> Kind {
        let has_customer = self.may_have(Column::Customer) || self.may_have(Column::Email);
        let has_money = !self.amounts.is_empty() || !money_columns::candidates(self).is_empty();
        let has_period = self.may_have(Column::PeriodEnd) || self.may_have(Column::PeriodStart);
        match () {
            () if self.has(&["handle", "urlhandle"]) && self.has(&["variantprice", "option1value"]) => Kind::Shopify,
            () if self.has(&["regularprice"]) && self.has(&["type"]) && self.has(&["sku"]) => Kind::WooCommerce,
            () if has_customer && has_period => Kind::Subscriptions,
            () if self.holds_ids("id", "cus_") => Kind::Customers,
            () if has_customer && !self.is_native() && (has_money || self.may_have(Column::Subscription)) => {
                Kind::Subscriptions
            }
            () if has_customer && !has_money && !self.is_native() => Kind::Customers,
            () if !has_money && self.holds_ids("id", "prod_") => Kind::Products,
            () => Kind::Prices,
        }
    }

    fn take(&mut self, column: Column, keys: &[&str]) {
        if let Some(position) = self.find(keys) {
            self.fields.entry(column).or_insert(position);
        }
    }

    fn take_extras(&mut self, keys: &[&'static str]) {
        for key in keys {
            self.extras.extend(self.find(&[key]).map(|position| (*key, position)));
        }
    }

    /// Takes the columns that mean something else in a vendor's export than they usually do.
    fn take_vendors_columns(&mut self) {
        match self.kind {
            Kind::Shopify => {
                self.take(Column::Package, &["handle", "urlhandle"]);
                self.take(Column::Description, &["bodyhtml"]);
                self.take_extras(&["option1value", "option2value", "option3value", "status", "published"]);
            }
            Kind::WooCommerce => {
                self.take(Column::Package, &["sku"]);
                self.take(Column::Interval, &["metasubscriptionperiod"]);
                self.take(Column::Count, &["metasubscriptionperiodinterval"]);
                self.take_extras(&["id", "type", "published", "saleprice"]);
            }
            Kind::Subscriptions => self.take_extras(super::subscriptions::ADJUSTMENTS),
            Kind::Prices => {
                self.take_extras(&[super::prices::BLOCK_SIZE]);
                // The dashboard's Description is the price's nickname, which Stripe hides from customers.
                if self.has(&["priceid"]) && self.has(&["productname"]) && self.holds_ids("productid", "prod_") {
                    self.take(Column::Nickname, &["description"]);
                }
                if self.holds_ids("product", "prod_") && !self.is_native() {
                    self.take(Column::Package, &["product"]);
                }
                let is_plan = self.holds_ids("id", "plan_") && self.holds_ids("product", "prod_");
                if (is_plan || self.holds_ids("id", "price_")) && !self.is_native() {
                    self.take(Column::Price, &["id"]);
                }
            }
            Kind::Products | Kind::Customers => {}
        }
    }

    #[rustfmt::skip]
    fn wanted(&self) -> &'static [Column] {
        use Column::*;
        match self.kind {
            Kind::Prices => &[
                Package, Name, Description, Price, Nickname, Currency, Interval, Count, List, Active, Created, Usage,
                Scheme,
            ],
            Kind::Products => &[Package, Name, Description, Active, Created],
            Kind::Shopify | Kind::WooCommerce => &[Name, Description, Currency],
            Kind::Customers => &[Customer, Email, Name, Created],
            Kind::Subscriptions => &[
                Subscription, Customer, Email, Name, Price, Quantity, Status, Currency, Interval, Count, PeriodStart,
                PeriodEnd, Anchor, TrialEnd, CancelAtPeriodEnd, CanceledAt, Created,
            ],
        }
    }

    /// Whether a column whose heading only suggests this meaning bears it out.
    fn bears_out(&self, column: Column, position: usize) -> bool {
        let mut cells = self.table.cells(position).peekable();
        match column {
            Column::Package | Column::Price if self.is_native() => false,
            // A row with no code would be an error, where its name would have served.
            Column::Package => cells.count() + 1 >= self.table.rows.len(),
            Column::Name if self.kind != Kind::Prices && self.kind != Kind::Shopify => {
                ["customername", "fullname", "displayname", "company", "companyname"]
                    .contains(&key(self.table.heading(position)).as_str())
            }
            Column::Active => cells.all(|cell| spelling::truth(cell).is_ok()),
            Column::Created => cells.all(|cell| spelling::instant(cell, Some(spelling::DateOrder::Dmy)).is_ok()),
            Column::Count if key(self.table.heading(position)) == "period" => {
                cells.peek().is_some() && cells.all(|cell| cell.parse::<u8>().is_ok())
            }
            Column::Interval => cells.any(|cell| spelling::interval(cell, None).is_ok()),
            _ => cells.peek().is_some(),
        }
    }

    fn take_best(&mut self, column: Column) -> Result<(), String> {
        let free = self.keys.iter().filter(|(position, _)| self.is_free(*position));
        let fits = free.filter_map(|(position, key)| Some((column.fit(key)?, *position)));
        let mut fits = Vec::from_iter(fits.filter(|(fit, position)| *fit == 0 || self.bears_out(column, *position)));
        fits.sort_unstable();
        match fits[..] {
            _ if self.fields.contains_key(&column) => {}
            [(0, first), (0, second), ..] => return Err(self.mean_the_same(first, second)),
            [(_, position), ..] => _ = self.fields.insert(column, position),
            [] => {}
        }
        Ok(())
    }

    fn mean_the_same(&self, first: usize, second: usize) -> String {
        let [first, second] = [first, second].map(|position| self.table.heading(position));
        format!(
            "the columns {} and {} mean the same; pass --column {}",
            quoted(first),
            quoted(second),
            quoted(&format!("{second}=ignore"))
        )
    }

    fn check_complete(&self) -> Result<(), String> {
        use Column::{Customer, Email, Name, Package, PeriodEnd, Price};
        let (noun, needs): (_, &[&[Column]]) = match self.kind {
            Kind::Customers => ("customers", &[&[Customer, Email]]),
            Kind::Subscriptions => ("subscriptions", &[&[Customer, Email], &[Price], &[PeriodEnd]]),
            _ => ("prices", &[&[Package, Name]]),
        };
        let is_missing = |any: &&&[Column]| !any.iter().any(|column| self.fields.contains_key(column));
        let Some(any) = needs.iter().find(is_missing) else { return Ok(()) };
        let names = Vec::from_iter(any.iter().map(|column| format!("`{}`", column.name()))).join(" or ");
        Err(format!("this sheet of {noun} has no {names} column; name one with --column \"HEADING={}\"", any[0].name()))
    }

    fn describe(&self, place: &str, report: &mut Report) {
        let (mut taken, mut unused) = (Vec::new(), Vec::new());
        for (position, heading) in self.table.headings() {
            let field = self.fields.iter().find(|(_, at)| **at == position).map(|(column, _)| column.name().to_owned());
            let money = self.amounts.iter().find(|(at, _)| *at == position).map(|(_, money)| money.describe());
            match field.or(money) {
                Some(meaning) => taken.push(format!("{} as {meaning}", quoted(heading))),
                None if self.is_free(position) => unused.push(quoted(heading)),
                None if self.ignored.contains(&position) => {}
                None => taken.push(quoted(heading)),
            }
        }
        let kind = match self.kind {
            Kind::Prices => "prices",
            Kind::Products => "Stripe's products",
            Kind::Shopify => "Shopify's products",
            Kind::WooCommerce => "WooCommerce's products",
            Kind::Customers => "customers",
            Kind::Subscriptions => "subscriptions",
        };
        report.note(&self.table.name, format!("read as {kind}, taking {}", taken.join(", ")));
        let in_major_units = self.amounts.iter().find(|(_, money)| money.units == Units::Major);
        if let Some((position, _)) = in_major_units.filter(|_| self.table.title_speaks_of_minor_units) {
            let heading = self.table.heading(*position);
            let flag = quoted(&format!("{heading}=amount in cents"));
            report.warn(
                place,
                format!(
                    "a title speaks of cents, but {} does not; if it holds cents, pass --column {flag}",
                    quoted(heading)
                ),
            );
        }
        if unused.len() > WARNED_SINGLY {
            return report.warn(place, format!("these columns are not imported: {}", unused.join(", ")));
        }
        for heading in unused {
            report.warn(place, format!("the column {heading} is not imported"));
        }
    }

    pub fn cell<'r>(&self, row: &'r Row, column: Column) -> Option<&'r str> {
        row.get(*self.fields.get(&column)?)
    }

    pub fn extra<'r>(&self, row: &'r Row, key: &str) -> Option<&'r str> {
        row.get(*self.extras.get(key)?)
    }
}
