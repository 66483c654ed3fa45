//! What a column's heading can mean, before its cells and its neighbours are looked at.

use entity::value::{Currency, Interval};
use heck::ToSnakeCase;

use crate::{amounts, spelling};

/// What a column holds, if it is not money.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Package,
    Name,
    Description,
    Price,
    Nickname,
    Currency,
    Interval,
    Count,
    PriceList,
    Active,
    Created,
    Usage,
    Scheme,
    Customer,
    Email,
    Subscription,
    Status,
    Quantity,
    PeriodStart,
    PeriodEnd,
    Anchor,
    TrialEnd,
    CancelAtPeriodEnd,
    CanceledAt,
}

/// A field, its name in messages and in `--column`, the headings that always mean it, and the headings that may mean
/// it. The last are listed best first, and count only if the sheet has no heading that always means the field.
type Names = (Field, &'static str, &'static str, &'static str);

#[rustfmt::skip]
const NAMES: &[Names] = &[
    (Field::Package, "package", "package packagecode packageid productid",
        "plancode productcode itemcode code sku slug handle planid tierid itemid id key"),
    (Field::Name, "name", "name packagename productname",
        "planname tiername itemname servicename displayname customername fullname title producttitle plan product tier \
         item service subscriptionplan subscriptionname membership label company companyname nom nombre nome produkt \
         bezeichnung produit producto"),
    (Field::Description, "description", "description",
        "productdescription plandescription packagedescription itemdescription desc shortdescription details summary \
         beschreibung descripción"),
    (Field::Price, "price", "price pricecode priceid", "stripepriceid"),
    (Field::Nickname, "nickname", "", "nickname"),
    (Field::Currency, "currency", "currency", "currencycode currencyisocode pricecurrency ccy währung devise moneda"),
    (Field::Interval, "interval", "interval",
        "billinginterval recurringinterval billingperiod billingcycle billingfrequency intervalunit periodunit \
         billingterm frequency recurrence period cycle billing billed per term intervall"),
    (Field::Count, "interval count", "intervalcount", "recurringintervalcount billingintervalcount periodcount period"),
    (Field::PriceList, "price list", "pricelist", "pricebook"),
    (Field::Active, "active", "active", "isactive enabled isenabled status"),
    (Field::Created, "created", "created createdutc createdat", "createddate datecreated createdon dateutc"),
    (Field::Usage, "usage type", "usagetype", "recurringusagetype"),
    (Field::Scheme, "billing scheme", "billingscheme", "pricingmodel"),
    (Field::Customer, "customer", "customerid customercode", "customer clientid accountid userid id code"),
    (Field::Email, "email", "email", "customeremail emailaddress billingemail"),
    (Field::Subscription, "subscription", "subscriptionid subscriptioncode", "subscription id code"),
    (Field::Status, "status", "status", "subscriptionstatus state"),
    (Field::Quantity, "quantity", "quantity", "qty seats licenses licences"),
    (Field::PeriodStart, "period start", "periodstart currentperiodstart currentperiodstartutc",
        "currenttermstart currentperiodstartedat lastbillingdate"),
    (Field::PeriodEnd, "period end", "periodend currentperiodend currentperiodendutc",
        "currenttermend currentperiodendsat nextbillingdate nextbillingat nextpaymentdate renewaldate renewsat"),
    (Field::Anchor, "anchor", "anchor billinganchor billingcycleanchor", "billingcycleanchorutc"),
    (Field::TrialEnd, "trial end", "trialend trialendutc", "trialendsat trialenddate"),
    (Field::CancelAtPeriodEnd, "cancel at period end", "cancelatperiodend", ""),
    (Field::CanceledAt, "canceled at", "", "endedatutc endedat canceledat canceledatutc cancelledat"),
];

/// A heading without its letter case, spaces and punctuation.
pub fn key(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Field {
    fn names(self) -> Option<&'static Names> {
        NAMES.iter().find(|names| names.0 == self)
    }

    pub fn name(self) -> &'static str {
        self.names().map_or("", |names| names.1)
    }

    pub fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|names| key(names.1) == key(name)).map(|names| names.0)
    }

    pub fn all_names() -> String {
        Vec::from_iter(NAMES.iter().map(|names| names.1)).join(", ")
    }

    /// How well a heading's key fits: 0 if it always means this field, and more the less sure that is.
    pub fn fit(self, key: &str) -> Option<usize> {
        let (_, _, sure, usual) = self.names()?;
        if sure.split_whitespace().any(|name| name == key) {
            return Some(0);
        }
        let position = usual.split_whitespace().position(|name| name == key)?;
        Some(position + 1)
    }
}

pub fn is_known(heading: &str) -> bool {
    // No heading is this long, and a cell of data may be far longer.
    if heading.len() >= 200 {
        return false;
    }
    let key = key(heading);
    NAMES.iter().any(|names| names.0.fit(&key).is_some()) || MoneyHeading::of(heading).is_some()
}

pub fn names_a_record(heading: &str) -> bool {
    let key = key(heading);
    [Field::Package, Field::Name, Field::Customer, Field::Email].iter().any(|field| field.fit(&key).is_some())
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Units {
    #[default]
    Major,
    Minor,
    /// Stripe's minor units, which differ from ISO's in three currencies.
    Stripe,
}

/// How surely a heading names what the customer pays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    #[default]
    Price,
    /// A cost, fee or rate, which is the price only if no other column is.
    Cost,
    /// It has words that could change what the number means, as `Annual price per month` has.
    Unclear,
}

/// What a heading such as `Monthly price (EUR cents)` says about the amounts under it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MoneyHeading {
    pub certainty: Certainty,
    /// `Some(None)` means one-time.
    pub interval: Option<Option<Interval>>,
    pub currency: Option<Currency>,
    /// A sign that several currencies share.
    pub sign: Option<char>,
    pub units: Units,
}

const PRICE_WORDS: &str = "price prices pricing amount preis prix precio prezzo preço prijs betrag montant importe";
const COST_WORDS: &str = "cost fee rate charge msrp mrp rrp";
const MINOR_WORDS: &str = "cents cent minor pence pennies paise centavos subunits";
const NEUTRAL_WORDS: &str = "unit units base list regular retail sale sales selling standard plan product item package \
    subscription variant per in a user seat recurring billed billing net gross incl excl inc ex vat decimal major";
/// These make a column something other than the price: `Price ID`, `Setup fee`, `Compare at price`.
const OTHER_WORDS: &str = "id code type model name currency setup compare old previous discount shipping tax overage \
    extra additional date starts ends meta refunded application";
/// Other ISO codes count only in capitals, because many are also words: all, top, try, cup.
const COMMON_CURRENCIES: &str = "usd eur gbp jpy cad aud nzd chf inr brl mxn cny sek nok dkk pln czk huf zar sgd hkd \
    krw idr ngn aed ils myr thb vnd kes twd ars clp";
/// Codes that a heading in capitals may well use as words: `ALL-IN PRICE`, `PRICE PER CUP`.
const CODES_THAT_ARE_WORDS: &str = "all top cup pen gel mop";

fn is_among(word: &str, words: &str) -> bool {
    words.split_whitespace().any(|other| other == word)
}

pub fn speaks_of_minor_units(text: &str) -> bool {
    text.to_snake_case().split('_').any(|word| is_among(word, MINOR_WORDS))
}

impl MoneyHeading {
    /// `None` if the heading names something other than a price.
    pub fn of(heading: &str) -> Option<Self> {
        let (money, is_price) = Self::read(heading);
        is_price.then_some(money)
    }

    /// What any heading says about amounts, and whether it names a price.
    pub fn read(heading: &str) -> (Self, bool) {
        // A sign with letters in it, such as US$ or zł, must not be taken for a word.
        let words = heading.split(|c: char| !c.is_alphanumeric() && c != '$');
        let mut signs = words.filter(|word| word.len() > 1 && word.parse::<Currency>().is_err());
        let long_sign = signs.find_map(|sign| Some((sign, amounts::currency_of_sign(sign)?)));
        let mut snake = long_sign.map_or(heading.to_owned(), |(sign, _)| heading.replace(sign, " ")).to_snake_case();
        for (from, to) in [("one_time", "once"), ("one_off", "once"), ("semi_annual", "semiannual")] {
            snake = snake.replace(from, to);
        }
        let mut money = Self {
            currency: long_sign
                .map(|(_, currency)| currency)
                .or_else(|| heading.chars().find_map(|sign| amounts::currency_of_sign(&sign.to_string()))),
            units: if heading.contains('¢') { Units::Minor } else { Units::Major },
            sign: heading.chars().find(|sign| matches!(sign, '$' | '¥')),
            ..Self::default()
        };
        let (mut named, mut is_unclear, mut is_rate) = (None, heading.contains('%'), heading.contains('/'));
        let mut is_other = key(heading) == "pricelist";
        for word in snake.split('_').filter(|word| !word.is_empty()) {
            let is_code = is_among(word, COMMON_CURRENCIES) || heading.contains(&word.to_uppercase());
            let may_be_interval = word.len() > 1 && word != "none";
            if is_among(word, OTHER_WORDS) {
                is_other = true;
            } else if is_among(word, PRICE_WORDS) {
                named = named.or(Some(Certainty::Price));
            } else if is_among(word, COST_WORDS) {
                named = Some(Certainty::Cost);
            } else if is_among(word, MINOR_WORDS) {
                money.units = Units::Minor;
            } else if may_be_interval && let Ok(interval) = spelling::interval(word, None) {
                is_unclear |= money.interval.replace(interval).is_some_and(|first| first != interval);
                // `Year` alone is a date, where `Yearly` and `Per year` are prices.
                is_rate |= !is_among(word.trim_end_matches('s'), "day week month year quarter mo yr wk");
            } else if is_code && let Ok(currency) = word.parse() {
                is_unclear |= money.currency.replace(currency).is_some_and(|first| first != currency);
                let stands_out =
                    snake == word || heading.contains(char::is_lowercase) || heading.contains(&format!("({currency})"));
                is_unclear |= is_among(word, CODES_THAT_ARE_WORDS) && !stands_out;
            } else {
                is_rate |= word == "per";
                is_unclear |= !is_among(word, NEUTRAL_WORDS);
            }
        }
        let is_implied = money.currency.is_some() || (money.interval.is_some() && is_rate);
        money.certainty = if is_unclear { Certainty::Unclear } else { named.unwrap_or_default() };
        (money, !is_other && (named.is_some() || (is_implied && !is_unclear)))
    }

    /// Whether the two columns could hold the same price, so that only one of them can be the amount.
    pub fn overlaps(&self, other: &Self) -> bool {
        fn may_match<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
            a.zip(b).is_none_or(|(a, b)| a == b)
        }
        let sign_fits = |a: &Self, b: &Self| {
            a.sign.zip(b.currency).is_none_or(|(sign, currency)| currency.is_written_as(&sign.to_string()))
        };
        may_match(self.interval, other.interval)
            && may_match(self.currency, other.currency)
            && sign_fits(self, other)
            && sign_fits(other, self)
    }

    pub fn describe(&self) -> String {
        let interval = match self.interval {
            Some(Some(interval)) => format!(" every {interval}"),
            Some(None) => " once".to_owned(),
            None => String::new(),
        };
        let currency = self.currency.map(|currency| format!(" in {currency}")).unwrap_or_default();
        let units = if self.units == Units::Major { "" } else { " in minor units" };
        format!("amount{interval}{currency}{units}")
    }
}
