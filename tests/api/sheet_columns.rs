//! Sheets with the headings and the numbers that people write.

use crate::harness::*;

/// Each price as `code name amount currency interval`.
pub fn prices(db: &Database, store: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for package in db.exported(store)["packages"].as_array().unwrap() {
        for price in package["prices"].as_array().into_iter().flatten() {
            let words = [&package["code"], &package["name"], &price["amount"], &price["currency"], &price["interval"]];
            lines.push(Vec::from_iter(words.iter().filter_map(|word| word.as_str())).join(" "));
        }
    }
    lines
}

fn import(db: &Database, store: &str, sheet: &str, flags: &[&str]) -> Ran {
    db.import_as("sheet.csv", sheet, &[&["--store", store], flags].concat())
}

#[tokio::test]
async fn the_usual_headings_are_recognised() {
    let db = Database::new().await;
    let cases: [(&str, &[&str]); 15] = [
        ("Name,Price\nSolo,7.50\n", &["Solo Solo 7.50 GBP"]),
        ("tier_id,tierName,monthly_fee\n4,Solo,7.50\n", &["4 Solo 7.50 GBP 1M"]),
        (
            "Plan,Monthly,Per year\nSolo,7,70\nHobby,Free,-\n",
            &["Solo Solo 7.00 GBP 1M", "Solo Solo 70.00 GBP 1Y", "Hobby Hobby 0.00 GBP 1M"],
        ),
        ("Product,CHF,Price (€)\nSolo,8,9\n", &["Solo Solo 8.00 CHF", "Solo Solo 9.00 EUR"]),
        ("Plan,Monthly USD,Annual EUR\nSolo,7,60\n", &["Solo Solo 7.00 USD 1M", "Solo Solo 60.00 EUR 1Y"]),
        ("Title,Price,Billing Cycle\nA,7,Quarterly\nB,99,Lifetime\n", &["A A 7.00 GBP 3M", "B B 99.00 GBP"]),
        ("Plan,Price\nSolo,€7/month\nCorporate,Contact us\n", &["Solo Solo 7.00 EUR 1M"]),
        ("name,price_cents,currency\nA,750,usd\nB,750,jpy\n", &["A A 7.50 USD", "B B 750 JPY"]),
        (
            "id,product,unit_amount,currency,recurring.interval\nprice_1,prod_1,75000,isk,week\n",
            &["prod_1 prod_1 750 ISK 1W"],
        ),
        ("Item,Price,Cost,Year\nSolo,7,3,2026\n", &["Solo Solo 7.00 GBP"]),
        ("Name,Price\nA,7\nB,8.50\nTOTAL,15.50\n", &["A A 7.00 GBP", "B B 8.50 GBP"]),
        ("Name,Price\nA,7\nTotal,40\n", &["A A 7.00 GBP", "Total Total 40.00 GBP"]),
        // Beside Pricebook's own headings, neither `sku` nor a numeric `price` changes its meaning.
        ("name,sku,price,amount\nSolo,S-1,1001,7.50\n", &["Solo Solo 7.50 GBP"]),
        (
            "Handle,Title,Option1 Value,Variant Price,Variant Compare At Price\ncap,Cap,Red,11.00,15.00\ncap,,Blue,12.00,\ncap,,,,\npin,Pin,Default Title,2.00,\n",
            &["cap-red Cap - Red 11.00 GBP", "cap-blue Cap - Blue 12.00 GBP", "pin Pin 2.00 GBP"],
        ),
        (
            "ID,Type,SKU,Name,Sale price,Regular price,Meta: _subscription_period\n1,variable,cap,Cap,,,\n2,variation,,Cap - Red,9,11,\n3,subscription,box,Box,,20,month\n",
            &["woocommerce-2 Cap - Red 11.00 GBP", "box Box 20.00 GBP 1M"],
        ),
    ];
    for (n, (sheet, expected)) in cases.into_iter().enumerate() {
        let store = format!("shop-{n}");
        import(&db, &store, sheet, &["--currency", "GBP"]).ok();
        assert_eq!(prices(&db, &store), expected, "{sheet}");
    }
}

#[tokio::test]
async fn a_column_that_may_not_be_the_amount_is_never_guessed() {
    let db = Database::new().await;
    let packs = "Name,Amount,Price\nHandful,250,3.49\n";
    let cases = [
        (packs, "either \"Amount\" or \"Price\" could be the amount"),
        ("Name,Amount,Cost\nHandful,250,3.49\n", "either \"Amount\" or \"Cost\""),
        ("Name,List price,Sale price\nA,9,7\n", "either \"List price\" or \"Sale price\""),
        ("Name,unit_amount\nA,900\n", "could be in cents"),
        ("Name,Annual price per month\nA,7\n", "--column \"Annual price per month=amount\""),
        ("Name,Monthly price,Billing cycle\nA,7,yearly\n", "is given as both 1M and 1Y"),
        ("Name,Price in cents\nA,7.50\n", "is not a whole number of minor units"),
        ("Name,Price ($)\nA,7\n", "has the sign $"),
    ];
    for (sheet, cause) in cases {
        assert_has(import(&db, "shop", sheet, &["--currency", "EUR"]).failed(), cause);
    }
    assert_has(
        import(&db, "shop", packs, &["--column", "Prize=amount"]).failed(),
        "no sheet has the heading \"Prize\"",
    );
    let ran = import(&db, "shop", packs, &["--column", "price=yearly amount EUR"]);
    assert_has(ran.stderr(), "read as prices, taking \"Name\" as name, \"Price\" as amount every 1Y in EUR");
    import(&db, "shop", "Vare;Kroner\nKasse;1250\n", &["--column", "Vare=name", "--column", "Kroner=amount NOK cents"])
        .ok();
    assert_eq!(prices(&db, "shop"), ["Handful Handful 3.49 EUR 1Y", "Kasse Kasse 12.50 NOK"]);
}

#[tokio::test]
async fn an_amount_is_read_by_its_own_currency_before_its_columns_habit() {
    let db = Database::new().await;
    let sheet = |rows: &str| format!("name;amount;currency\n{rows}\n");
    let mixed = sheet("a;4,50;EUR\nb;¥2,000;JPY\nc;33,000;KRW\nd;$3,400;USD\ne;2.500;EUR");
    let expected = ["a a 4.50 EUR", "b b 2000 JPY", "c c 33000 KRW", "d d 3400.00 USD", "e e 2500.00 EUR"];
    import(&db, "comma", &mixed, &[]).ok();
    import(&db, "flag", &mixed, &["--decimal-mark", "comma"]).ok();
    assert_eq!([prices(&db, "comma"), prices(&db, "flag")], [expected; 2]);
    import(&db, "point", &sheet("a;4.50;USD\nb;22.000;CLP\nc;Rp 149.000;IDR"), &[]).ok();
    assert_eq!(prices(&db, "point"), ["a a 4.50 USD", "b b 22000 CLP", "c c 149000.00 IDR"]);
    for rows in
        ["a;4.50;USD\nb;€2.500;EUR", "a;4,50;EUR\nb;2,500;EUR", "a;1;USD\nb;$3.459;USD", "a;4,50;EUR\nb;2.500;KWD"]
    {
        let errors = import(&db, "refused", &sheet(rows), &[]).failed();
        assert_has(&errors, "line 3: amount: ");
        assert_has(&errors, "pass --decimal-mark");
    }
}

#[tokio::test]
async fn the_dashboards_products_have_the_description_and_its_prices_a_nickname() {
    let db = Database::new().await;
    db.write("products.csv", "id,Name,Date (UTC),Description,Url\nprod_9,Studio,2025-05-06 07:08,For agencies,\n");
    let sheet =
        "Price ID,Product ID,Product Name,Description,Amount,Currency\nprice_9,prod_9,Studio,Win-back deal,30.00,eur\n";
    import(&db, "shop", sheet, &["products.csv"]).ok();
    let package = db.exported("shop")["packages"][0].take();
    assert_eq!(package["description"], "For agencies");
    assert_eq!(package["prices"][0]["metadata"], json!({ "stripe": { "nickname": "Win-back deal" } }));
}

#[tokio::test]
async fn sheets_of_customers_and_subscriptions_give_mirrors() {
    let db = Database::new().await;
    db.import(json!({ "store": { "code": "shop", "clock": "2027-04-10T00:00:00Z" } })).ok();
    db.write("plans.csv", "Plan,Monthly USD,Yearly USD\nSolo,7,70\n");
    db.write("people.csv", "Customer ID,Full name,E-mail\nc1,Ada Byron,ada@example.com\n");
    let sheet = "id,Customer ID,Plan,Interval,Seats,Amount,Currency,Status,Next billing date,Coupon\n\
        s1,c1,Solo,month,3,21,usd,active,2027-05-01,\n\
        s2,c2,Solo-usd-1y,,1,60,usd,active,2027-05-01,\n\
        s3,c2,Solo,month,1,7,usd,past_due,2027-05-01,HALF\n";
    import(&db, "shop", sheet, &["plans.csv", "people.csv"]).ok();
    assert_has(import(&db, "shop", sheet, &[]).ok(), "No changes");
    assert_has(
        import(&db, "shop", "Email,Plan,Renewal date\nb@example.com,Solo,2027-05-01\n", &[]).failed(),
        "could be \"Solo-usd-1m\" or",
    );
    let store = db.exported("shop");
    assert_eq!(
        json!([store["customers"][0]["name"], store["customers"][0]["email"]]),
        json!(["Ada Byron", "ada@example.com"])
    );
    assert_eq!(store["subscriptions"][0]["currentPeriodStart"], "2027-04-01T00:00:00Z");
    let app = App::on(db, "shop", &[]);
    assert_eq!(crate::stripe_adoption::adopt(&app, "s1").await, "21.00 USD on 2027-05-01");
    assert_has(
        crate::stripe_adoption::adopt(&app, "s2").await,
        "costs 60 USD in its sheet, but its price is 70.00 USD",
    );
    assert_has(crate::stripe_adoption::adopt(&app, "s3").await, "has the coupon \"HALF\" in its sheet");
}

#[tokio::test]
async fn amounts_that_other_tools_have_respelt_are_read_rightly_or_refused() {
    let db = Database::new().await;
    let api = "id,object,product,unit_amount,currency\nprice_1,price,prod_1";
    let read = [
        (format!("{api},1999.0,usd\n"), "prod_1 prod_1 19.99 USD"),
        (format!("{api},\"1,999\",usd\n"), "prod_1 prod_1 19.99 USD"),
        ("Name,Price (¢)\nA,999\n".to_owned(), "A A 9.99 USD"),
        ("Name,Price (A$)\nA,9\n".to_owned(), "A A 9.00 AUD"),
        ("Name,Price (A$/month)\nA,9\n".to_owned(), "A A 9.00 AUD 1M"),
        ("NAME,PRICE (PEN)\nA,9\n".to_owned(), "A A 9.00 PEN"),
        ("Name,Price [A$]\nA,9\n".to_owned(), "A A 9.00 AUD"),
        ("Name,Price (€),Cost (US$)\nA,20,6\n".to_owned(), "A A 20.00 EUR"),
        ("Name,Price EUR,Cost USD\nA,20,6\n".to_owned(), "A A 20.00 EUR"),
        ("Name,Price,Description\nA,9,100 seats\n".to_owned(), "A A 9.00 USD"),
        ("Name,Price,transform_quantity.divide_by\nA,9,null\n".to_owned(), "A A 9.00 USD"),
        ("Name,Price (R$)\nA,9\n".to_owned(), "A A 9.00 BRL"),
        ("Name,Price (zł)\nA,9\n".to_owned(), "A A 9.00 PLN"),
        ("Name,Price,Period,Period unit\nA,30,3,month\n".to_owned(), "A A 30.00 USD 3M"),
    ];
    for (n, (sheet, expected)) in read.iter().enumerate() {
        import(&db, &format!("read-{n}"), sheet, &["--currency", "USD"]).ok();
        assert_eq!(prices(&db, &format!("read-{n}")), [*expected], "{sheet}");
    }
    for (sheet, cause) in [
        ("Name,Price,Notes\nPro,$1,200.50,\n", "put quotes around"),
        ("Name,Price\nBasic,9\n\nName,Price,Interval\nSeat,5,month\n", "is a second header"),
        ("Name,Price,Currency\nA,$1.125,CAD\n", "--decimal-mark"),
        ("Name,Price,Currency\nB,2.995,CHF\n", "--decimal-mark"),
        ("Name,Price,Description\nPro,1,299.00\n", "may hold the amount 1,299.00 as two cells"),
        ("Name,Price,Notes\nPro,1,299.00\n", "as two cells"),
        ("Name,Price,Description\nPro,$1,299/month\n", "as two cells"),
        ("Name,Price,Description\nPro,1,299.00 USD\n", "as two cells"),
        ("name,nickname,unit_amount,currency\nA,a,1999,usd\nB,b,0.5,usd\n", "could be in cents"),
        ("object,name,amount,currency\nplan,A,1999,usd\nplan,B,0.5,usd\n", "could be in cents"),
        ("Name,Monthly price,Interval count\nPro,30,3\n", "is given as both 1M and 3M"),
        ("Name,Price,Interval count\nPro,$30/month,3\n", "is given as both 1M and 3M"),
        ("Name,Price,Transform Quantity Divide By\nCalls,10,100\n", "is a per-block price"),
        ("id,product,amount,currency\nprice_1,prod_1,1999,usd\nprice_2,prod_1,0.5,usd\n", "could be in cents"),
        ("id,product,amount,currency\nprice_1,prod_1,1999.00,usd\n", "could be in cents"),
        ("NAME,PRICE PER CUP\nTea,4\n", "no column is clearly"),
        ("Name,Rate (%)\nCards,2.9\n", "no column is clearly"),
        (
            "id,nickname,amount,currency,interval,billing_scheme\nplan_x,Pro,999,usd,month,per_unit\n",
            "could be in cents",
        ),
    ] {
        assert_has(import(&db, "refused", sheet, &["--currency", "USD"]).failed(), cause);
    }
    let broken = import(&db, "broken", "Name,Monthly,Yearly\nA,9,#N/A\nB,19,190\n", &["--currency", "USD"]);
    assert_has(broken.stderr(), "is no amount");
}

#[tokio::test]
async fn naming_the_amount_keeps_what_its_heading_says() {
    let db = Database::new().await;
    let cases = [
        ("Final price cents", "amount in cents", "19.99 USD"),
        ("TOP TIER PRICE", "amount USD", "1999.00 USD"),
        ("Final price USD", "amount", "1999.00 USD"),
        ("Price (HK$)", "amount", "1999.00 HKD"),
        ("Final price cents", "amount in major units", "1999.00 USD"),
        ("Setup fee (EUR cents)", "amount", "19.99 EUR"),
        ("Monthly price (R$)", "amount", "1999.00 BRL 1M"),
        ("Price per 3 months", "3M amount", "1999.00 USD 3M"),
        ("Price per 3 months", "amount once", "1999.00 USD"),
    ];
    let named = |store: &str, heading: &str, meaning: &str| {
        let flags = ["--currency", "USD", "--column", &format!("{heading}={meaning}")];
        import(&db, store, &format!("Plan,{heading}\nPro,1999\n"), &flags)
    };
    for (n, (heading, meaning, expected)) in cases.into_iter().enumerate() {
        named(&format!("shop-{n}"), heading, meaning).ok();
        assert_eq!(prices(&db, &format!("shop-{n}")), [format!("Pro Pro {expected}")], "{heading}={meaning}");
    }
    let doubts = [
        ("Price per 3 months", "it is not clear how often"),
        ("Final price cents", "is in cents; pass"),
        ("Price (dollars and cents)", "is in cents; pass"),
        ("Price for a minor", "is in cents; pass"),
        ("TOP TIER PRICE", "it is not clear which currency"),
        ("ALL-IN PRICE", "it is not clear which currency"),
        ("PRICE PER CUP", "it is not clear which currency"),
        ("Price in USD (converted from EUR)", "it is not clear which currency"),
        ("Final price (¥)", "has the sign ¥"),
    ];
    for (heading, cause) in doubts {
        assert_has(named("refused", heading, "amount").failed(), cause);
    }
    let flags = ["--currency", "USD", "--interval", "3M", "--column", "Price per 3 months=amount"];
    import(&db, "quarterly", "Plan,Price per 3 months\nPro,30\n", &flags).ok();
    assert_eq!(prices(&db, "quarterly"), ["Pro Pro 30.00 USD 3M"]);
}

#[tokio::test]
async fn a_heading_over_a_group_of_columns_is_not_passed_over() {
    let db = Database::new().await;
    let monthly = ",Monthly price,\nPlan,USD,EUR\nPro,10,9\n";
    assert_has(import(&db, "shop", monthly, &[]).failed(), "how often \"USD\" under \"Monthly price\" is charged");
    let dollars = ["--column", "USD=monthly amount"];
    assert_has(import(&db, "shop", monthly, &dollars).failed(), "how often \"EUR\" under");
    import(&db, "shop", monthly, &["--interval", "month"]).ok();
    assert_eq!(prices(&db, "shop"), ["Pro Pro 10.00 USD 1M", "Pro Pro 9.00 EUR 1M"]);

    let euros = ",Price (EUR),\nPlan,Monthly,Yearly\nPro,10,100\n";
    assert_has(import(&db, "euros", euros, &["--currency", "USD"]).failed(), "it is not clear which currency");
    import(&db, "euros", euros, &["--currency", "EUR"]).ok();
    assert_eq!(prices(&db, "euros"), ["Pro Pro 10.00 EUR 1M", "Pro Pro 100.00 EUR 1Y"]);
}

#[tokio::test]
async fn a_title_about_cents_and_a_totals_row_among_customers_get_warnings() {
    let db = Database::new().await;
    let titled = import(&db, "shop", "Prices in cents\nPlan,Price,Currency\nPro,1999,USD\n", &[]);
    assert_has(titled.stderr(), "pass --column \"Price=amount in cents\"");
    assert_has(import(&db, "shop", "id,Email\ncus_1,a@example.com\nTotal,\n", &[]).stderr(), "is a totals row");
    assert_eq!(column(&db.exported("shop")["customers"], "/code"), json!(["cus_1"]));
}
