//! Decodes each input, and passes it to the reader of its format.

mod centra;
mod detect;
mod fynn;
mod ippanel;
mod liasonpay;
mod sheet;
mod store_file;
mod stripe;
mod vendor;

use encoding_rs::Encoding;
use entity::value::{Currency, Interval};
use serde_json::value::RawValue;

use crate::{Report, amounts::DecimalMark, file::StoreFile, json::Members, spelling::DateOrder, text, toml_form};

pub use self::sheet::ColumnChoice;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// A store file in JSON
    #[value(alias = "store")]
    Json,
    /// A store file in TOML
    Toml,
    /// A sheet of prices, customers or subscriptions
    #[value(aliases = ["xlsx", "ods"])]
    Csv,
    /// Stripe's lists, objects or events
    Stripe,
    /// A response of either LiasonPay endpoint
    #[value(aliases = ["liasonpay-packages", "liasonpay-subscriptions"])]
    Liasonpay,
    /// A response of Centra's /subscription/packages
    Centra,
    /// A response of IPPanel's /api/acl/package/list
    Ippanel,
    /// A response of Fynn's /price-plans
    Fynn,
}

/// Command-line options that supply what a file omits or leaves ambiguous.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub format: Option<Format>,
    pub currency: Option<Currency>,
    pub interval: Option<Interval>,
    pub price_list: Option<String>,
    pub decimal_mark: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub encoding: Option<&'static Encoding>,
    pub columns: Vec<ColumnChoice>,
    /// Whether Stripe's metered prices become metered plans.
    pub meters: bool,
}

impl Options {
    fn currency_or_flag(&self, own: Option<Currency>) -> Result<Currency, String> {
        own.or(self.currency).ok_or_else(|| "no currency is given; pass --currency".to_owned())
    }
}

pub struct Input {
    pub name: String,
    /// The file's content, or the reason that it could not be read.
    pub bytes: Result<Vec<u8>, String>,
}

/// A JSON document, and the name of its file.
struct Document<'a> {
    name: &'a str,
    members: Members<'a>,
}

/// Converts the inputs to store files, freeing each input's bytes before loading the next. Stripe's responses refer to
/// each other, so all of them together produce one store file.
pub fn read(inputs: impl IntoIterator<Item = Input>, options: &Options, report: &mut Report) -> Vec<StoreFile> {
    let mut files = Vec::new();
    let mut stripe = stripe::Reader::default();
    let mut sheets = sheet::Reader::default();
    for Input { name, bytes } in inputs {
        let Some(bytes) = report.parsed(&name, "", bytes) else { continue };
        if sheet::is_workbook(&bytes) {
            files.extend(sheets.workbook(&name, &bytes, options, report));
            continue;
        }
        let Some(mut text) = text::decode(&name, bytes, options.encoding, report) else { continue };
        if text.trim().is_empty() {
            report.error(&name, "is empty");
            continue;
        }
        let syntax = options.format.unwrap_or_else(|| detect::syntax_of(&text));
        if syntax == Format::Csv {
            files.extend(sheets.csv(&name, &text, options, report));
            continue;
        }
        if syntax == Format::Toml {
            let Some(json) = report.parsed(&name, "", toml_form::to_json(&text)) else { continue };
            text = json;
        }
        let members = match parse(&text) {
            Ok(members) => members,
            Err(fault) => {
                let lines =
                    report.parsed(&name, "", stripe::split_lines(&text).unwrap_or(Err(fault))).unwrap_or_default();
                let names = Vec::from_iter(lines.iter().map(|(line, _)| format!("{name}: line {line}")));
                let documents = names
                    .iter()
                    .zip(lines)
                    .map(|(name, (_, raw))| (Document { name, members: Members::of(raw) }, raw.get()));
                stripe.read(&name, &Vec::from_iter(documents), report);
                continue;
            }
        };
        let document = Document { name: &name, members };
        let format = match options.format {
            Some(format) => Some(format),
            None if syntax == Format::Toml => Some(Format::Toml),
            None => detect::vendor_of(&document, report),
        };
        match format {
            Some(Format::Json | Format::Toml) => files.push(store_file::read(&document, report)),
            Some(Format::Stripe) => stripe.read(&name, &[(document, &text)], report),
            Some(Format::Liasonpay) => files.push(liasonpay::read(&document, options, report)),
            Some(Format::Centra) => files.push(centra::read(&document, options, report)),
            Some(Format::Ippanel) => files.push(ippanel::read(&document, options, report)),
            Some(Format::Fynn) => files.push(fynn::read(&document, options, report)),
            Some(Format::Csv) | None => {}
        }
    }
    sheets.finish(options, report);
    files.push(stripe.finish(options, report));
    files
}

/// Splits a JSON document into its top-level members. A top-level array is treated as `{"data": [...]}`.
fn parse(text: &str) -> Result<Members<'_>, String> {
    let parsed = if text.trim_start().starts_with('[') {
        serde_json::from_str::<&RawValue>(text).map(|list| Members(vec![("data".to_owned(), list)]))
    } else {
        serde_json::from_str(text)
    };
    parsed.map_err(|error| format!("not valid JSON: {error}"))
}

/// The members of the first item of the array named `list`, without parsing the other items.
fn first_of<'a>(members: &Members<'a>, list: &str) -> Option<Members<'a>> {
    let items = members.get(list)?.get().strip_prefix('[')?;
    serde_json::Deserializer::from_str(items).into_iter::<&RawValue>().next()?.ok().map(Members::of)
}
