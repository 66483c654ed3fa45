//! Price sheets.

use crate::{
    harness::*,
    store_files::{timeless, utf16, windows_1252},
};

const SHEET: &str = "\
package,name,description,price,amount,currency,interval,interval count,price list,active
team,Équipe,\"Seats, and more\",,4.20,EUR,month,,,true
team,Équipe,,team-year,1234.50,EUR,year,1,,true
team,,,,18.600,KWD,month,3,Gulf,false
setup,Set-up,,,10000,JPY,,,,true
";

fn import(db: &Database, content: impl AsRef<[u8]>, flags: &[&str]) -> Ran {
    db.import_as("prices.csv", content, &[&["--store", "shop"], flags].concat())
}

#[tokio::test]
async fn a_sheet_gives_the_same_store_however_it_was_saved() {
    let db = Database::new().await;
    import(&db, SHEET, &[]).ok();
    let expected = json!([
        { "code": "team", "number": 1, "name": "Équipe", "description": "Seats, and more", "prices": [
            { "code": "team-eur-1m", "currency": "EUR", "amount": "4.20", "interval": "1M" },
            { "code": "team-year", "currency": "EUR", "amount": "1234.50", "interval": "1Y" },
            { "code": "team-gulf-3m", "currency": "KWD", "amount": "18.600", "interval": "3M", "priceList": "Gulf", "active": false },
        ] },
        { "code": "setup", "number": 2, "name": "Set-up", "prices": [{ "code": "setup-jpy-once", "currency": "JPY", "amount": "10000" }] },
    ]);
    assert_eq!(timeless(db.exported("shop"))["packages"], expected);

    let with = |delimiter: &str| SHEET.replace(',', delimiter).replace(&format!("Seats{delimiter}"), "Seats,");
    let european = with(";").replace('.', ",").replace("1234,50", "1.234,50").replace('\n', "\r\n");
    let spelt = SHEET
        .replace("month,,", "Monthly,,")
        .replace("month,3", "3M,")
        .replace(",year,1", ",Annually,")
        .replace("true", "YES")
        .replace("4.20", "€4.20");
    let forms: [Vec<u8>; 9] = [
        format!("\u{feff}{SHEET}").into(),
        utf16(&format!("\u{feff}{}", with("\t")), false),
        windows_1252(&european),
        format!("sep=;\n{european}").into(),
        format!("Price list 2026,,,\n\n{SHEET}").into(),
        SHEET.replace('\n', "\n\n,,,,,,,,,\n").into(),
        SHEET
            .replace("EUR", " eur ")
            .replace("package,name", "PACKAGE , Name")
            .replace("1234.50", "\"1,234.50\"")
            .into(),
        SHEET.replace('\n', ",\r").into(),
        spelt.into(),
    ];
    for (n, form) in forms.into_iter().enumerate() {
        let store = format!("form-{n}");
        db.import_as("prices.csv", &form, &["--store", &store]).ok();
        assert_eq!(timeless(db.exported(&store))["packages"], expected, "form {n}");
        assert_has(import(&db, form, &[]).ok(), "No changes");
    }
}

#[tokio::test]
async fn stripes_dashboard_columns_work_and_a_sheet_leaves_other_fields_alone() {
    let db = Database::new().await;
    db.import(SAMPLE).ok();
    let sheet = "Price ID,Product ID,Product Name,Tax Behavior,Created (UTC),Amount,Currency,Interval,Interval Count\n\
        price_1,premium,Premium Plus,exclusive,2024-03-05 14:30,25.00,usd,week,2\n";
    let ran = db.import_as("prices.csv", sheet, &["--store", SAMPLE_STORE]);
    assert_has(ran.stderr(), "the column \"Tax Behavior\" is not imported");
    let premium = db.exported(SAMPLE_STORE)["packages"][0].take();
    assert_eq!(
        json!([premium["name"], premium["description"], premium["items"][0]["product"]]),
        json!(["Premium Plus", "Every premium feature", "seat"])
    );
    assert_eq!(
        json!([premium["prices"][2]["interval"], premium["prices"][2]["createdAt"]]),
        json!(["2W", "2024-03-05T14:30:00Z"])
    );
}

#[tokio::test]
async fn what_is_ambiguous_names_its_cell_and_the_flag_that_settles_it() {
    let db = Database::new().await;
    let sheet = "package;amount;created\n\na;1.200;01/02/2025\n";
    assert_has(import(&db, sheet, &[]).failed(), "prices.csv: line 3: currency: no currency is given; pass --currency");
    let errors = import(&db, sheet, &["--currency", "EUR"]).failed();
    assert_has(&errors, "line 3: amount: \"1.200\" could be 1.200 or 1200; pass --decimal-mark");
    assert_has(&errors, "line 3: created: \"01/02/2025\" could be 2025-02-01 or 2025-01-02; pass --date-order");
    import(
        &db,
        sheet,
        &["--currency", "EUR", "--decimal-mark", "comma", "--date-order", "dmy", "--interval", "yearly"],
    )
    .ok();
    let price = db.exported("shop")["packages"][0]["prices"][0].take();
    assert_eq!(
        json!([price["amount"], price["interval"], price["createdAt"]]),
        json!(["1200.00", "1Y", "2025-02-01T00:00:00Z"])
    );
}

#[tokio::test]
async fn a_row_that_could_be_misread_is_an_error() {
    let db = Database::new().await;
    let cases = [
        ("package,currency,amount\na,EUR,4,20\n", "line 2: has 4 cells"),
        ("package,currency,amount,description\na,EUR,4,20,\n", "line 2: has 5 cells"),
        (
            "package,currency,amount,description\na,EUR,1,\"open\nb,EUR,2,x\n",
            "line 2: has a quote that is never closed",
        ),
        ("package,currency,amount\na,EUR,$5\n", "is not an amount in EUR"),
        ("package,currency,amount\na,EUR,5k\n", "is not an amount in EUR"),
        ("package,currency,amount\na,EUR,(5.00)\n", "is negative"),
        ("package,currency,amount\na,EUR,1.2E+3\n", "is not an amount"),
        ("package,currency,amount\na,EUR,1.5\nb,EUR,1.234\n", "line 3: amount: has 3 decimals"),
        ("package,currency,amount\na,EUR,1\na,EUR,2\n", "as line 2 is"),
        ("package,name,currency,amount\na,One,EUR,1\na,Two,USD,2\n", "line 3: name: differs"),
        ("package,currency,amount,interval\na,EUR,1,biweekly\n", "is not an interval"),
        ("package,currency,amount,interval,interval count\na,EUR,1,3M,2\n", "contradicts the count"),
        ("package,currency,price\na,EUR,a-eur\n", "no column is clearly the `amount`"),
        ("Product ID,Currency,Amount,Usage Type\na,eur,0.02,metered\n", "line 2: is a metered price"),
        ("Product ID,Currency,Amount,Billing Scheme\na,eur,,tiered\n", "line 2: is a tiered price"),
        ("a,EUR,1\n", "has no header row"),
    ];
    for (sheet, cause) in cases {
        assert_has(import(&db, sheet, &[]).failed(), cause);
    }
    assert_eq!(db.count("store").await, 0);
    let ran = import(&db, "package,currency,amount\nteam,EUR,1\nTEAM,USD,1\n", &[]);
    assert_has(ran.stderr(), "line 3: \"TEAM\" and \"team\" are two packages");
}
