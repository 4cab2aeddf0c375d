//! Random SQL from several connections, on a table with a composite key and on its native twin in
//! the same database. Pages are small, so leaves are split and joined all the time.

use std::path::Path;

use fastrand::Rng;

use crate::differential::seeds;
use crate::shell::Program;
use crate::support::{Db, Folder, Session, numbers};

/// The types of the columns `c0`, `c1` and so on, and those of the primary key.
const TABLES: [(&[&str], &[usize]); 10] = [
    (&["INTEGER", "TEXT", "REAL"], &[0, 1]),
    (&["INTEGER", "INTEGER", "INTEGER"], &[0, 1]),
    (&["TEXT", "INTEGER", "BLOB"], &[0, 1, 2]),
    (&["TEXT", "REAL", "INTEGER"], &[2, 1]),
    (&["INTEGER", "REAL", "INTEGER", "INTEGER"], &[0, 1, 2]),
    (&["BLOB", "TEXT", "TEXT", "INTEGER"], &[1, 0, 2, 3]),
    (&["INTEGER"], &[0]),
    (&["INTEGER", "INTEGER"], &[1, 0]),
    (&["TEXT", "TEXT"], &[0]),
    (&["BLOB", "REAL"], &[0, 1]),
];

struct Writer {
    rng: Rng,
    types: &'static [&'static str],
    key: &'static [usize],
}

impl Writer {
    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.rng.usize(..choices.len())]
    }

    /// What `column` holds for a number. Early columns of the key have few values.
    fn cell(&self, column: usize, number: &str) -> String {
        let is_early = self.key[..self.key.len() - 1].contains(&column);
        let n = format!("(({number}) % {})", if is_early { 7 } else { 1500 });
        let cell = match self.types[column] {
            "INTEGER" => format!(
                "CASE {n} WHEN 5 THEN ~(1 << 63) WHEN 6 THEN 1 << 63 ELSE ({n} - 2) * {n} * {n} END"
            ),
            "REAL" => format!("CASE {n} WHEN 5 THEN 9e999 ELSE ({n} - 2) / 3.0 END"),
            "TEXT" => format!(
                "CASE {n} % 5 WHEN 0 THEN '' || {n} WHEN 1 THEN 'é' || char({n} % 3 + 1) ELSE 'k' || {n} END"
            ),
            _ => format!(
                "CASE {n} % 5 WHEN 0 THEN zeroblob({n} % 3) WHEN 1 THEN x'ffff' ELSE CAST({n} AS BLOB) END"
            ),
        };
        if self.key.contains(&column) { cell } else { format!("iif({n} % 9, {cell}, NULL)") }
    }

    fn operand(&mut self, column: usize) -> String {
        let number = self.rng.u32(..1500).to_string();
        match self.rng.u8(..12) {
            0..4 => {
                self.pick(&["0", "3", "-1", "2.5", "'k3'", "'0'", "'k'", "x'33'", "NULL"]).into()
            }
            _ => self.cell(column, &number),
        }
    }

    fn condition(&mut self) -> String {
        let (mut terms, equal) = (vec!["1".to_owned()], self.rng.usize(..=self.key.len()));
        for &column in &self.key[..equal] {
            let [one, two, three] = [(); 3].map(|()| self.operand(column));
            terms.push(match self.rng.u8(..3) {
                0 => format!("c{column} IN ({one}, {two}, {three})"),
                _ => format!("c{column} = {one}"),
            });
        }
        let column = self.key[equal % self.key.len()];
        for _ in 0..self.rng.u8(..3) {
            terms.push(match self.pick(&["<", "<=", ">", ">=", "GLOB"]) {
                "GLOB" => format!("c{column} GLOB {}", self.pick(&["'k1*'", "'1*'", "'é?'"])),
                comparison => format!("c{column} {comparison} {}", self.operand(column)),
            });
        }
        terms.join(" AND ")
    }

    fn select(&mut self) -> String {
        let (condition, direction) = (self.condition(), self.pick(&["ASC", "DESC"]));
        let mut order = self.key.to_vec();
        order.rotate_left(self.rng.usize(..self.key.len()) * usize::from(self.rng.bool()));
        let terms: Vec<_> = order.iter().map(|column| format!("c{column} {direction}")).collect();
        let columns: Vec<_> = (0..self.types.len()).map(|at| format!("quote(c{at})")).collect();
        let (columns, terms, limit) =
            (columns.join(", "), terms.join(", "), self.pick(&["3", "200"]));
        match self.pick(&["min", "max", "count", "", "", ""]) {
            "" => {
                format!("SELECT {columns} FROM @ WHERE {condition} ORDER BY {terms} LIMIT {limit}")
            }
            total => format!("SELECT quote({total}(c{})) FROM @ WHERE {condition}", order[0]),
        }
    }

    fn insert(&mut self) -> String {
        let count = self.types.len();
        let mut cell = |column| {
            let number = format!("i * {} + {}", self.rng.u32(1..50), self.rng.u32(..1500));
            self.cell(column, &number)
        };
        let cells: Vec<_> = (0..count).map(&mut cell).collect();
        let (rows, clause) =
            (numbers(1 << self.rng.u8(..9)), self.pick(&["IGNORE", "REPLACE", "ABORT", "FAIL"]));
        format!("{rows} INSERT OR {clause} INTO @ SELECT {} FROM n", cells.join(", "))
    }

    /// `@` stands for either table. A statement without it is run once.
    fn statement(&mut self) -> String {
        let (condition, column) = (self.condition(), self.rng.usize(..self.types.len()));
        let write = match self.rng.u8(..20) {
            0..5 => self.insert(),
            5 => format!("DELETE FROM @ WHERE {condition}"),
            6 => {
                let number = self.rng.u32(..1500).to_string();
                format!("UPDATE @ SET c{column} = {} WHERE {condition}", self.cell(column, &number))
            }
            7..10 => {
                let words =
                    ["BEGIN", "COMMIT", "COMMIT", "ROLLBACK", "SAVEPOINT a", "ROLLBACK TO a"];
                return self.pick(&words).into();
            }
            _ => return self.select(),
        };
        format!("{write}; SELECT changes()")
    }
}

fn compare<S: Session>(seed: u64, open: impl Fn(&Path) -> S) {
    let ((types, key), folder) = (TABLES[seed as usize % TABLES.len()], Folder::new());
    let columns: Vec<_> = (0..).zip(types).map(|(at, kind)| format!("c{at} {kind}")).collect();
    let names: Vec<_> = key.iter().map(|at| format!("c{at}")).collect();
    let columns = format!("{}, PRIMARY KEY({})", columns.join(", "), names.join(", "));
    let created = open(&folder.path("db")).run(&format!(
        "PRAGMA page_size = 512; PRAGMA journal_mode = wal; \
         CREATE TABLE native({columns}) STRICT, WITHOUT ROWID; \
         CREATE VIRTUAL TABLE packed USING rotrie_table({columns})"
    ));
    assert_eq!(created, "wal");
    let mut sessions = [(); 3].map(|()| open(&folder.path("db")));
    sessions.iter_mut().for_each(|it| drop(it.run("PRAGMA synchronous = OFF")));
    let (mut writer, mut current, mut most_leaves) =
        (Writer { rng: Rng::with_seed(seed), types, key }, 0, 0);
    for step in 0..300 {
        if writer.rng.u8(..6) == 0 {
            // A transaction that stays open keeps its snapshot, or keeps the others from writing.
            if writer.rng.u8(..4) > 0 {
                sessions[current].run("COMMIT");
            }
            current = writer.rng.usize(..sessions.len());
        }
        let (session, sql) = (&mut sessions[current], writer.statement());
        let mut run = |table| {
            let output = session.run(&sql.replace('@', table)).replace(table, "@");
            // The stock shell numbers the line of an error.
            let after_line = output.split_once(" near line ").and_then(|it| it.1.split_once(':'));
            after_line.map_or(&output[..], |it| it.1).to_owned()
        };
        let expected = run("native");
        if sql.contains('@') {
            assert_eq!(run("packed"), expected, "seed {seed}, step {step}: {sql}");
        }
        if step % 20 == 19 {
            let differences = "SELECT (SELECT count(*) FROM packed) - (SELECT count(*) FROM native), \
                 (SELECT count(*) FROM (SELECT * FROM native EXCEPT SELECT * FROM packed))";
            assert_eq!(session.run(differences), "0|0", "seed {seed}, step {step}");
            assert_eq!(session.run("SELECT rotrie_integrity_check()"), "ok");
            let leaves = session.run("SELECT count(*) FROM packed_rotrieleaves");
            most_leaves = most_leaves.max(leaves.parse().unwrap());
        }
    }
    assert!(most_leaves > 1, "seed {seed} tested little");
}

#[test]
fn random_sql_agrees_with_a_native_twin() {
    seeds(TABLES.len()).for_each(|seed| compare(seed, |path| Db::open(path)));
}

#[test]
#[ignore = "needs sqlite3 and a release build"]
fn random_sql_agrees_with_a_native_twin_in_the_stock_shell() {
    seeds(TABLES.len()).for_each(|seed| compare(seed, |path| Program::Stock.start(path)));
}
