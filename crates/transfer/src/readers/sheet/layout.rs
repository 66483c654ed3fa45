//! Decides what kind of sheet a table is and how each column is taken.

use std::collections::{HashMap, HashSet};

use entity::value::quoted;

use super::{
    choice::{ColumnChoice, Meaning},
    description,
    headings::{Field, MoneyHeading, key},
    money_columns,
    table::{Row, Table},
};
use crate::{Report, spelling};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SheetKind {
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
    pub kind: SheetKind,
    /// The position and key of each heading.
    pub keys: Vec<(usize, String)>,
    pub fields: HashMap<Field, usize>,
    pub amounts: Vec<(usize, MoneyHeading)>,
    /// The columns that only one kind of sheet has, by their keys.
    extras: HashMap<&'static str, usize>,
    /// The positions of the columns that `--column` says to ignore.
    pub ignored: HashSet<usize>,
}

impl<'a> Layout<'a> {
    /// `None` after an error.
    pub fn of(table: &'a Table, choices: &[ColumnChoice], report: &mut Report) -> Option<Self> {
        let mut layout = Self {
            table,
            kind: SheetKind::Prices,
            keys: table.headings().map(|(position, heading)| (position, key(heading))).collect(),
            fields: HashMap::new(),
            amounts: Vec::new(),
            extras: HashMap::new(),
            ignored: HashSet::new(),
        };
        let place = table.place(&table.header);
        report.parsed(&place, "", layout.arrange(choices))?;
        description::report(&layout, &place, report);
        Some(layout)
    }

    fn arrange(&mut self, choices: &[ColumnChoice]) -> Result<(), String> {
        for (position, heading) in self.table.headings() {
            match choices.iter().rfind(|choice| choice.names(heading)).map(|choice| choice.meaning) {
                Some(Meaning::Ignored) => {
                    self.ignored.insert(position);
                }
                Some(Meaning::Money(money)) => self.amounts.push((position, money)),
                Some(Meaning::Field(field)) => {
                    if let Some(first) = self.fields.insert(field, position) {
                        return Err(self.mean_the_same(first, position));
                    }
                }
                None => {}
            }
        }
        self.kind = self.detect();
        self.take_vendors_columns();
        if !matches!(self.kind, SheetKind::Customers | SheetKind::Products) {
            money_columns::choose(self)?;
        }
        for field in self.wanted() {
            self.take_best(*field)?;
        }
        if self.kind == SheetKind::Subscriptions {
            self.take(Field::Price, &["planid", "plancode", "plan", "planname", "package", "productid", "product"]);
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

    fn may_have(&self, field: Field) -> bool {
        let is_generic = |key: &str| matches!(key, "id" | "code");
        self.fields.contains_key(&field)
            || self.keys.iter().any(|(n, key)| self.is_free(*n) && !is_generic(key) && field.fit(key).is_some())
    }

    /// Whether the sheet has Pricebook's own headings, in which no other column replaces the name as the code.
    pub fn is_native(&self) -> bool {
        let is_sure = |key: &str| [Field::Package, Field::Name].iter().any(|field| field.fit(key) == Some(0));
        self.has(&["amount"]) && self.keys.iter().any(|(_, key)| is_sure(key))
    }

    fn detect(&self) -> SheetKind {
        let has_customer = self.may_have(Field::Customer) || self.may_have(Field::Email);
        let has_money = !self.amounts.is_empty() || !money_columns::candidates(self).is_empty();
        let has_period = self.may_have(Field::PeriodEnd) || self.may_have(Field::PeriodStart);
        if self.has(&["handle", "urlhandle"]) && self.has(&["variantprice", "option1value"]) {
            SheetKind::Shopify
        } else if self.has(&["regularprice"]) && self.has(&["type"]) && self.has(&["sku"]) {
            SheetKind::WooCommerce
        } else if has_customer && has_period {
            SheetKind::Subscriptions
        } else if self.holds_ids("id", "cus_") {
            SheetKind::Customers
        } else if has_customer && !self.is_native() && (has_money || self.may_have(Field::Subscription)) {
            SheetKind::Subscriptions
        } else if has_customer && !has_money && !self.is_native() {
            SheetKind::Customers
        } else if !has_money && self.holds_ids("id", "prod_") {
            SheetKind::Products
        } else {
            SheetKind::Prices
        }
    }

    fn take(&mut self, field: Field, keys: &[&str]) {
        if let Some(position) = self.find(keys) {
            self.fields.entry(field).or_insert(position);
        }
    }

    fn take_extras(&mut self, keys: &[&'static str]) {
        for key in keys {
            if let Some(position) = self.find(&[key]) {
                self.extras.insert(key, position);
            }
        }
    }

    /// Takes the columns that mean something else in a vendor's export than they usually do.
    fn take_vendors_columns(&mut self) {
        match self.kind {
            SheetKind::Shopify => {
                self.take(Field::Package, &["handle", "urlhandle"]);
                self.take(Field::Description, &["bodyhtml"]);
                self.take_extras(&["option1value", "option2value", "option3value", "status", "published"]);
            }
            SheetKind::WooCommerce => {
                self.take(Field::Package, &["sku"]);
                self.take(Field::Interval, &["metasubscriptionperiod"]);
                self.take(Field::Count, &["metasubscriptionperiodinterval"]);
                self.take_extras(&["id", "type", "published", "saleprice"]);
            }
            SheetKind::Subscriptions => self.take_extras(super::subscriptions::ADJUSTMENTS),
            SheetKind::Prices => {
                self.take_extras(&[super::prices::BLOCK_SIZE]);
                // The dashboard's Description is the price's nickname, which Stripe hides from customers.
                if self.has(&["priceid"]) && self.has(&["productname"]) && self.holds_ids("productid", "prod_") {
                    self.take(Field::Nickname, &["description"]);
                }
                if self.holds_ids("product", "prod_") && !self.is_native() {
                    self.take(Field::Package, &["product"]);
                }
                let is_plan = self.holds_ids("id", "plan_") && self.holds_ids("product", "prod_");
                if (is_plan || self.holds_ids("id", "price_")) && !self.is_native() {
                    self.take(Field::Price, &["id"]);
                }
            }
            SheetKind::Products | SheetKind::Customers => {}
        }
    }

    #[rustfmt::skip]
    fn wanted(&self) -> &'static [Field] {
        use Field::*;
        match self.kind {
            SheetKind::Prices => &[
                Package, Name, Description, Price, Nickname, Currency, Interval, Count, PriceList, Active, Created,
                Usage, Scheme,
            ],
            SheetKind::Products => &[Package, Name, Description, Active, Created],
            SheetKind::Shopify | SheetKind::WooCommerce => &[Name, Description, Currency],
            SheetKind::Customers => &[Customer, Email, Name, Created],
            SheetKind::Subscriptions => &[
                Subscription, Customer, Email, Name, Price, Quantity, Status, Currency, Interval, Count, PeriodStart,
                PeriodEnd, Anchor, TrialEnd, CancelAtPeriodEnd, CanceledAt, Created,
            ],
        }
    }

    /// Whether the cells of a column confirm the meaning that its heading only suggests.
    fn bears_out(&self, field: Field, position: usize) -> bool {
        let mut cells = self.table.cells(position).peekable();
        match field {
            Field::Package | Field::Price if self.is_native() => false,
            // Take the column as codes only if nearly every row has one. Otherwise the names serve as codes.
            Field::Package => cells.count() + 1 >= self.table.rows.len(),
            Field::Name if self.kind != SheetKind::Prices && self.kind != SheetKind::Shopify => {
                ["customername", "fullname", "displayname", "company", "companyname"]
                    .contains(&key(self.table.heading(position)).as_str())
            }
            Field::Active => cells.all(|cell| spelling::truth(cell).is_ok()),
            Field::Created => cells.all(|cell| spelling::instant(cell, Some(spelling::DateOrder::Dmy)).is_ok()),
            Field::Count if key(self.table.heading(position)) == "period" => {
                cells.peek().is_some() && cells.all(|cell| cell.parse::<u8>().is_ok())
            }
            Field::Interval => cells.any(|cell| spelling::interval(cell, None).is_ok()),
            _ => cells.peek().is_some(),
        }
    }

    fn take_best(&mut self, field: Field) -> Result<(), String> {
        let free = self.keys.iter().filter(|(position, _)| self.is_free(*position));
        let fits = free.filter_map(|(position, key)| Some((field.fit(key)?, *position)));
        let mut fits = Vec::from_iter(fits.filter(|(fit, position)| *fit == 0 || self.bears_out(field, *position)));
        fits.sort_unstable();
        match fits[..] {
            _ if self.fields.contains_key(&field) => {}
            [(0, first), (0, second), ..] => return Err(self.mean_the_same(first, second)),
            [(_, position), ..] => {
                self.fields.insert(field, position);
            }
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
        use Field::{Customer, Email, Name, Package, PeriodEnd, Price};
        let (noun, needs): (_, &[&[Field]]) = match self.kind {
            SheetKind::Customers => ("customers", &[&[Customer, Email]]),
            SheetKind::Subscriptions => ("subscriptions", &[&[Customer, Email], &[Price], &[PeriodEnd]]),
            _ => ("prices", &[&[Package, Name]]),
        };
        let is_missing = |any: &&&[Field]| !any.iter().any(|field| self.fields.contains_key(field));
        let Some(any) = needs.iter().find(is_missing) else { return Ok(()) };
        let names = Vec::from_iter(any.iter().map(|field| format!("`{}`", field.name()))).join(" or ");
        Err(format!("this sheet of {noun} has no {names} column; name one with --column \"HEADING={}\"", any[0].name()))
    }

    pub fn cell<'r>(&self, row: &'r Row, field: Field) -> Option<&'r str> {
        row.get(*self.fields.get(&field)?)
    }

    pub fn extra<'r>(&self, row: &'r Row, key: &str) -> Option<&'r str> {
        row.get(*self.extras.get(key)?)
    }
}
