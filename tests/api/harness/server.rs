//! A running `pricebook serve`.

use std::{
    fs::File,
    io::{BufRead, BufReader, Lines},
    path::PathBuf,
    process::{Child, ChildStdout, Command, ExitStatus, Stdio},
};

use super::{Client, Database};

pub struct Server {
    pub url: String,
    pub child: Child,
    output: Lines<BufReader<ChildStdout>>,
    log: PathBuf,
}

impl Server {
    pub fn start(command: &mut Command, db: &Database) -> Self {
        let log = db.folder.path().join(format!("{:x}.log", rand::random::<u64>()));
        command.env("PRICEBOOK_LISTEN", "127.0.0.1:0").stdout(Stdio::piped()).stderr(File::create(&log).unwrap());
        let mut child = command.spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut server = Self { url: String::new(), child, output, log };
        let first =
            server.output.next().unwrap_or_else(|| panic!("the server did not start: {}", server.log())).unwrap();
        server.url = first.rsplit(' ').next().unwrap().to_owned();
        server
    }

    /// `pricebook demo`, and its secret key. Its database goes into this one's folder.
    pub fn demo(db: &Database, flags: &[&str]) -> (Self, Client) {
        let mut demo = Self::start(db.command().arg("demo").args(flags).env("TMPDIR", db.folder.path()), db);
        let line = demo.output.by_ref().map(Result::unwrap).find(|line| line.contains("Secret key")).unwrap();
        let key = demo.client(line.rsplit(' ').next().unwrap());
        (demo, key)
    }

    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn client(&self, key: &str) -> Client {
        Client::new(&self.url, key)
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub async fn get(&self, path: &str) -> (u16, String) {
        let response = self.client("").request(reqwest::Method::GET, path).send().await.unwrap();
        (response.status().as_u16(), response.text().await.unwrap())
    }

    pub async fn metric(&self, name: &str) -> f64 {
        let (_, text) = self.get("/metrics").await;
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {name} in {text}")).parse().unwrap()
    }

    /// The statements that `work` causes.
    pub async fn statements<T>(&self, work: impl Future<Output = T>) -> u64 {
        const NAME: &str = r#"pricebook_db_statements_total{for="requests"}"#;
        let before = self.metric(NAME).await;
        work.await;
        (self.metric(NAME).await - before) as u64
    }

    /// The most memory that the process has held, where the system says.
    pub fn peak_mib(&self) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        Some(
            status
                .lines()
                .find_map(|line| line.strip_prefix("VmHWM:"))?
                .trim()
                .strip_suffix(" kB")?
                .parse::<u64>()
                .ok()?
                / 1024,
        )
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    pub fn terminate(&self) {
        let command = format!("kill -TERM {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
    }

    pub async fn exit_status(&mut self) -> ExitStatus {
        super::eventually("the server exits", async || self.child.try_wait().unwrap().is_some()).await;
        self.child.wait().unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = std::fs::read_to_string(&self.log).unwrap_or_default();
            eprintln!(
                "the server's last words:\n{}",
                Vec::from_iter(log.lines().rev().take(10).map(|line| format!("{line:.300}"))).join("\n")
            );
        }
    }
}
