//! `pricebook import`.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use base::error::{Error, Result};
use clap::Args;
use encoding_rs::Encoding;
use entity::value::{Currency, Interval};
use indicatif::{ProgressBar, ProgressStyle};
use transfer::{
    self, ColumnChoice, Format, Input, Notes, Options, Report, Settings,
    amounts::DecimalMark,
    fetch::Stripe,
    spelling::{self, DateOrder},
    text::parse_encoding,
};

use super::{Database, print};

const LARGEST_FILE: u64 = 1 << 30;

const EXAMPLES: &str = "\
Examples:
  pricebook import catalog.toml --dry-run
  pricebook import prices.csv --store shop --currency EUR
  pricebook import products.json prices.json customers.json subscriptions.json --store shop
  pricebook import plans.xlsx --store shop --column \"Net=monthly amount EUR\"
  STRIPE_API_KEY=rk_live_... pricebook import --from-stripe --meters --store shop";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Import {
    /// Store files, sheets (CSV, .xlsx, .ods), Stripe's JSON or saved REST responses; - is standard input
    #[arg(required_unless_present = "from_stripe", value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The store to import into, which is made if need be [default: the one that the files name]
    #[arg(long, value_name = "CODE")]
    store: Option<String>,

    /// Fetch a Stripe account, with the key in STRIPE_API_KEY
    #[arg(long, requires = "store")]
    from_stripe: bool,

    /// Where --from-stripe fetches from
    #[arg(long, env = "PRICEBOOK_STRIPE_URL", value_name = "URL", default_value = "https://api.stripe.com")]
    stripe_url: reqwest::Url,

    /// Make Stripe's metered prices metered plans, and give their products meters
    #[arg(long)]
    meters: bool,

    /// How to take a sheet's column, such as Net=amount or Notes=ignore; may be repeated
    #[arg(long = "column", value_name = "HEADING=MEANING")]
    columns: Vec<ColumnChoice>,

    /// Print the changes, field by field, and make none
    #[arg(long)]
    dry_run: bool,

    /// The files' format [default: told from their content]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// The currency of prices that give none
    #[arg(long, value_name = "CODE")]
    currency: Option<Currency>,

    /// The interval of prices that give none, such as 1M or yearly [default: one-time]
    #[arg(long, value_parser = parse_interval)]
    interval: Option<Interval>,

    /// The list of prices that give none, in a sheet or a REST response [default: the currency's]
    #[arg(long, value_name = "NAME")]
    price_list: Option<String>,

    /// Settles an amount such as 1,234
    #[arg(long, value_enum)]
    decimal_mark: Option<DecimalMark>,

    /// Settles a date such as 01/02/2026
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,

    /// The encoding of files that have no byte-order mark [default: UTF-8, else Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,

    #[command(flatten)]
    database: Database,
}

fn parse_interval(text: &str) -> Result<Interval, String> {
    spelling::interval(text, None)?.ok_or_else(|| "one-time is the default; leave --interval out".to_owned())
}

impl Import {
    /// The key has no flag, because a command line shows in the list of processes.
    async fn fetch(&self, report: &mut Report) -> Result<Vec<Input>> {
        let key = std::env::var("STRIPE_API_KEY").unwrap_or_default().trim().to_owned();
        if key.is_empty() {
            return Err(Error::BadInput("--from-stripe needs a secret or restricted key in STRIPE_API_KEY".to_owned()));
        }
        Stripe::new(self.stripe_url.clone(), key, &|line| eprintln!("{line}"))?.fetch(self.meters, report).await
    }

    pub async fn run(self) -> Result<()> {
        let mut report = Report::default();
        let fetched = if self.from_stripe { self.fetch(&mut report).await? } else { Vec::new() };
        let Self {
            format, currency, interval, price_list, decimal_mark, date_order, encoding, columns, meters, ..
        } = self;
        let options =
            Options { format, currency, interval, price_list, decimal_mark, date_order, encoding, columns, meters };
        // The progress bar is drawn only when standard error is a terminal.
        let bar = ProgressBar::no_length().with_message("reading");
        bar.set_style(
            ProgressStyle::with_template("{msg:9} {wide_bar} {human_pos}/{human_len} records").unwrap_or(bar.style()),
        );
        bar.tick();
        let inputs = self.files.iter().map(|path| Input { name: path.display().to_string(), bytes: read(path) });
        let files = transfer::read(fetched.into_iter().chain(inputs), &options, &mut report);

        bar.set_message(if self.dry_run { "checking" } else { "importing" });
        let progress = |done: usize, total: usize| {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        };
        let settings = Settings { store: self.store.as_deref(), dry_run: self.dry_run, progress: &progress };
        let outcome = self.database.with(async |db| transfer::import(db, files, &settings, &mut report).await).await;
        bar.finish_and_clear();

        show("note", &report.notes);
        show("warning", &report.warnings);
        show("error", &report.errors);
        let count = report.errors.count;
        let failed = || {
            Error::BadInput(format!(
                "{count} {} in all; nothing was written",
                if count == 1 { "error" } else { "errors" }
            ))
        };
        let changes = outcome?.ok_or_else(failed)?;
        let store = &changes.store;
        match (changes.is_empty(), self.dry_run) {
            (true, _) => print(format_args!("No changes: the store {store} already matches.\n")),
            (false, true) => print(format_args!("{changes}Dry run: nothing was written to the store {store}.\n")),
            (false, false) => print(format_args!("{changes}Imported into the store {store}.\n")),
        }
    }
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let too_large = || "is larger than the limit of 1 GiB; split it".to_owned();
    let unreadable = |cause: io::Error| format!("cannot be read: {cause}");
    let (source, size): (Box<dyn Read>, u64) = if path == "-" {
        (Box::new(io::stdin()), 0)
    } else {
        let file = File::open(path).map_err(unreadable)?;
        let size = file.metadata().map_err(unreadable)?.len();
        (Box::new(file), size)
    };
    if size > LARGEST_FILE {
        return Err(too_large());
    }
    // A pipe's size is not known in advance, so the limit is also enforced while reading.
    let mut bytes = Vec::with_capacity(size as usize);
    let length = source.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if length as u64 > LARGEST_FILE { Err(too_large()) } else { Ok(bytes) }
}

fn show(kind: &str, notes: &Notes) {
    for note in &notes.listed {
        eprintln!("{kind}: {note}");
    }
    if notes.count > notes.listed.len() {
        eprintln!("{kind}: and {} more", notes.count - notes.listed.len());
    }
}
