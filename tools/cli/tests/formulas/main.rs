//! Formulas as a user runs them, on the real contracts.

mod files;
mod requests;

use serde_json::{Value, json};
use std::{fs, path::Path, process::Command};

const HOUR_MS: u64 = 3_600_000;
const DAY_MS: u64 = 24 * HOUR_MS;

/// 2025-03-03, which is a Monday.
const MONDAY: u64 = 1_740_960_000_000;

/// A folder with `s.toml` and its data.
struct Folder(tempfile::TempDir);

/// The exit status, standard output and standard error.
fn run(folder: &Path, arguments: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_deferred-choice"));
    command.args(arguments.split(' ')).current_dir(folder).env_remove("DEFERRED_CHOICE_URL");
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

/// Rows for a CSV file, `step_ms` apart from `first` on. An empty value leaves its row out.
fn rows<T: ToString>(first: u64, step_ms: u64, values: impl IntoIterator<Item = T>) -> String {
    let values = (0..).zip(values.into_iter().map(|value| value.to_string()));
    let row =
        |(index, value): (u64, String)| format!("{},{value}\n", (first + index * step_ms) / 1000);
    values.filter(|(_, value)| !value.is_empty()).map(row).collect()
}

impl Folder {
    fn new(text: &str, files: &[(&str, String)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("s.toml"), text).unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        Self(folder)
    }

    fn run(&self, arguments: &str) -> (i32, String, String) {
        run(self.0.path(), arguments)
    }

    fn json(&self, arguments: &str) -> Value {
        let (status, out, err) = self.run(&format!("{arguments} --json"));
        assert_eq!(status, 0, "{err}");
        serde_json::from_str(&out).unwrap()
    }

    /// The race's winner and its time, which must be exact. Both are null while it is open.
    fn winner(&self) -> Value {
        let run = &self.json("simulate s.toml")["runs"][0];
        assert!(
            run["status"] == "open" || (run["exact"] == true && run["correct"] == true),
            "{run}"
        );
        json!([run["winner"], run["occurred_at"]])
    }

    /// Each event on the agreement's way to its end, with its time.
    fn path(&self) -> Value {
        let run = &self.json("simulate s.toml")["runs"][0];
        assert_eq!(json!([run["state"], run["exact"], run["correct"]]), json!(["end", true, true]));
        run["path"].as_array().unwrap().iter().map(|it| json!([it["event"], it["at"]])).collect()
    }

    fn refusal(&self) -> String {
        let (status, _, err) = self.run("simulate s.toml");
        assert_eq!(status, 2, "{err}");
        err
    }
}
