//! Crashes, outages, full disks and races to migrate.

use std::{collections::HashSet, sync::Mutex, time::Duration};

use rand::{Rng, SeedableRng, rngs::StdRng};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::harness::*;

/// One write of five rows and three events. Gives the status, or `None` if no answer came.
async fn add_package(client: &Client, code: &str, padding: usize) -> Option<u16> {
    let input = json!({ "code": code, "name": "x", "description": "x".repeat(padding), "prices": [{ "currency": "USD", "amount": 1 }, { "currency": "EUR", "amount": 1 }] });
    let query = format!("mutation {{ packageCreate(input: {{ {} }}) {{ package {{ code }} }} }}", literal(&input));
    let response = client.post(json!({ "query": query })).send().await.ok()?;
    let (status, body) = (response.status().as_u16(), response.text().await.ok()?);
    assert_has(body, if status == 200 { code } else { "UNAVAILABLE" });
    Some(status)
}

/// Every acknowledged write is there, and none is half done.
async fn assert_whole(db: &Database, acknowledged: &[String]) {
    let codes: HashSet<String> =
        db.sql("SELECT code FROM package").await.iter().map(|row| row.try_get_by_index(0).unwrap()).collect();
    assert!(!acknowledged.is_empty() && acknowledged.iter().all(|code| codes.contains(code)));
    let packages = codes.len() as i64;
    assert_eq!(
        (db.count("price").await, db.count("event WHERE event_type LIKE 'p%.created'").await),
        (2 * packages, 3 * packages)
    );
    assert_eq!(
        db.count("store WHERE last_event = (SELECT count(*) FROM event) AND last_event = (SELECT max(id) FROM event)")
            .await,
        1
    );
    if !db.is_postgres() {
        assert_eq!(db.sql("PRAGMA integrity_check").await[0].try_get_by_index::<String>(0).unwrap(), "ok");
    }
}

#[tokio::test]
async fn twenty_kills_during_writes_lose_nothing_that_was_acknowledged() {
    let (mut app, mut rng, acknowledged) = (App::empty().await, StdRng::seed_from_u64(3), Mutex::new(Vec::new()));
    for round in 0..20 {
        let client = app.server.client(&app.key.key);
        let write = async |writer: usize| {
            for code in (0..).map(|n| format!("{round}-{writer}-{n}")) {
                match add_package(&client, &code, 0).await {
                    Some(200) => acknowledged.lock().unwrap().push(code),
                    _ => return,
                }
            }
        };
        let (enough, pause) =
            (acknowledged.lock().unwrap().len() + 2, Duration::from_micros(rng.random_range(0..30_000)));
        let crash = async {
            eventually("writes are under way", async || acknowledged.lock().unwrap().len() >= enough).await;
            tokio::time::sleep(pause).await;
            app.server.kill();
        };
        tokio::join!(futures_util::future::join_all((0..8).map(write)), crash);
        app.server = app.db.serve(&[]);
    }
    assert_whole(&app.db, &acknowledged.into_inner().unwrap()).await;
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_finishes_the_request_under_way() {
    let mut app = App::empty().await;
    let mut socket = Socket::open(&app.key).await;
    let body =
        json!({ "query": "mutation { customerCreate(input: { code: \"last\" }) { customer { code } } }" }).to_string();
    let head = format!(
        "POST /graphql HTTP/1.1\r\nHost: x\r\nAuthorization: {}\r\nContent-Type: application/json\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        app.key.key,
        body.len()
    );
    let (mut stream, mut answer) = (TcpStream::connect(app.server.address()).await.unwrap(), String::new());
    stream.write_all(head.as_bytes()).await.unwrap();
    stream.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).await.unwrap();
    app.server.terminate();
    assert_eq!(socket.next().await["code"], 1001);
    stream.write_all(body.as_bytes()).await.unwrap();
    stream.read_to_string(&mut answer).await.unwrap();
    assert_has(answer, r#"{"customer":{"code":"last"}}"#);
    assert!(app.server.exit_status().await.success());
    assert_eq!(app.db.count("customer").await, 1);
}

/// A limit on the size of files fails writes as a full disk does, and needs no privilege.
#[cfg(unix)]
#[tokio::test]
async fn a_full_disk_gives_an_error_and_no_corruption() {
    let db = Database::sqlite();
    db.import(json!({ "store": { "code": "shop" } })).ok();
    let key = db.key(&["--kind", "secret", "--store", "shop"]);
    let mut limited = db.command_of("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 2048; exec \"$0\" serve", env!("CARGO_BIN_EXE_pricebook")]);
    let (server, mut acknowledged) = (Server::start(&mut limited, &db), Vec::new());
    let client = server.client(&key);
    while add_package(&client, &format!("k{}", acknowledged.len()), 10_000).await.unwrap() == 200 {
        acknowledged.push(format!("k{}", acknowledged.len()));
    }
    assert_eq!(client.store("packages { totalCount }").await["totalCount"], acknowledged.len());
    drop(server);
    assert_eq!(add_package(&db.serve(&[]).client(&key), "afterwards", 0).await, Some(200));
    assert_whole(&db, &acknowledged).await;
}

/// The proxy needs a thread of its own while this one waits for the server to start.
#[tokio::test(flavor = "multi_thread")]
async fn with_postgres_cut_off_requests_get_503_and_service_returns_by_itself() {
    let app = App::empty().await;
    if !app.db.is_postgres() {
        return println!("needs TEST_DATABASE_URL");
    }
    let proxy = Proxy::to(&app.db.url).await;
    let server = app.db.serve(&["--database-url", &proxy.url, "--deadline", "2"]);
    let (client, acknowledged) = (server.client(&app.key.key), Mutex::new(Vec::new()));
    let mut socket = Socket::follow(&client, r#"types: ["customer.created"]"#, "data").await;
    let load = async |writer: usize| {
        for code in (0..).map(|n| format!("{writer}-{n}")) {
            if add_package(&client, &code, 0).await.unwrap() == 200 {
                acknowledged.lock().unwrap().push(code);
            }
            client.send("{ store { packages { totalCount } customers { totalCount } } }", json!({})).await;
        }
    };
    let outages = async {
        for (name, outage) in [("cut", Proxy::cut as fn(&Proxy)), ("frozen", Proxy::freeze)] {
            let enough = acknowledged.lock().unwrap().len() + 20;
            eventually("writes succeed", async || acknowledged.lock().unwrap().len() >= enough).await;
            outage(&proxy);
            let (status, body) = client.send("{ store { name } }", json!({})).await;
            assert_eq!((status, body["errors"][0]["extensions"]["code"].as_str()), (503, Some("UNAVAILABLE")));
            assert_eq!(
                [client.get("/price-plans").await.0, server.get("/readyz").await.0, server.get("/healthz").await.0],
                [503, 503, 200]
            );
            app.key.create("customerCreate", json!({ "input": { "code": name } })).await;
            proxy.restore();
            eventually("it is ready", async || server.get("/readyz").await.0 == 200).await;
            assert_eq!(socket.event().await["node"]["data"]["code"], name);
        }
        let enough = acknowledged.lock().unwrap().len() + 20;
        eventually("writes succeed again", async || acknowledged.lock().unwrap().len() >= enough).await;
    };
    tokio::select! {
        _ = futures_util::future::join_all((0..12).map(load)) => {}
        () = outages => {}
    }
    drop(server);
    assert_whole(&app.db, &acknowledged.into_inner().unwrap()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_connection_that_dies_as_a_write_begins_does_not_block_the_store() {
    let app = App::empty().await;
    if !app.db.is_postgres() {
        return println!("needs TEST_DATABASE_URL");
    }
    let proxy = Proxy::to(&app.db.url).await;
    let server = app.db.serve(&["--database-url", &proxy.url, "--deadline", "2"]);
    let client = server.client(&app.key.key);
    proxy.lose_next_begin();
    assert_eq!(add_package(&client, "lost", 0).await, Some(503));
    assert!(proxy.has_lost_begin());
    let mut statuses = Vec::new();
    while statuses.last() != Some(&Some(200)) {
        // Each refusal takes two seconds, and the server waits ten for the lost answer.
        assert!(statuses.len() < 20, "the store is still blocked: {statuses:?}");
        statuses.push(add_package(&client, &format!("later-{}", statuses.len()), 0).await);
    }
    assert_eq!(app.db.count("package WHERE code = 'lost'").await, 0);
}

#[tokio::test]
async fn instances_that_start_together_migrate_once_and_a_newer_database_is_refused() {
    let db = Database::blank().await;
    let servers = std::thread::scope(|scope| {
        Vec::from_iter([(); 6].map(|()| scope.spawn(|| db.serve(&[]))).map(|start| start.join().unwrap()))
    });
    for server in &servers {
        assert_eq!(server.get("/readyz").await.0, 200);
        assert_has(server.log(), "pricebook import");
    }
    assert_eq!(servers.iter().filter(|server| server.log().contains("migrated the database")).count(), 1);
    db.sql("INSERT INTO seaql_migrations VALUES ('m9999_future', 0)").await;
    for command in ["serve", "migrate"] {
        assert_has(db.run(&[command]).failed(), "migrated by a newer version of Pricebook");
    }
}
