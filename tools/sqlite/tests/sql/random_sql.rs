//! Random statements on a table `t(k, v)`, whose results SQL defines whatever the table's storage.

use fastrand::Rng;

#[derive(Debug, Clone, Copy)]
pub struct Kind {
    pub key: &'static str,
    pub value: &'static str,
    pub unique: bool,
}

/// Values at the edges of SQLite's rules for conversion and comparison. The reals -0.0 and -2^63
/// are left out, since versions of SQLite differ on whether an `INTEGER` column takes them.
#[rustfmt::skip]
const ODD_VALUES: &[&str] = &[
    "NULL", "''", "x''", "'7'", "' 7 '", "'07'", "'7.0'", "'7.5'", "'1e1'", "'7x'", "'K3'", "'é'",
    "x'37'", "x'6b33'", "7", "7.0", "7.5", "0.0", "-2.5", "1e18", "1e300", "-1e300", "9e999",
    "9223372036854775807", "-9223372036854775808", "9223372036854775806", "9223372036854775807.0",
    "-9223372036854777856.0", "'9223372036854775807'", "'9223372036854775808'", "9007199254740993",
    "9007199254740992.0", "'!'", "'-x'",
];

#[rustfmt::skip]
const PATTERNS: &[&str] = &[
    "'k*'", "'k1*'", "'1*'", "'-*'", "'k?'", "'[k1]2*'", "'*1'", "'k3'", "'é*'", "''", "7", "NULL",
    "'k' || '2*'", "char(2) || '*'",
];

pub struct RandomSql {
    rng: Rng,
    kind: Kind,
}

impl RandomSql {
    pub fn new(seed: u64, kind: Kind) -> Self {
        Self { rng: Rng::with_seed(seed), kind }
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn literal(&mut self, column_type: &str, spread: i32) -> String {
        if self.rng.u8(..10) == 0 {
            return self.pick(ODD_VALUES).into();
        }
        let number = self.rng.i32(-spread / 4..spread);
        match column_type {
            "INTEGER" => number.to_string(),
            "REAL" => (f64::from(number) / 2.0).to_string(),
            "TEXT" if self.rng.u8(..5) == 0 => number.to_string(),
            "TEXT" => format!("'{}{number}'", self.pick(&["k", ""])),
            _ => format!("x'{:02x}{}'", number as u8, self.pick(&["", "00"])),
        }
    }

    fn key(&mut self) -> String {
        self.literal(self.kind.key, if self.kind.unique { 40 } else { 10 })
    }

    fn value(&mut self) -> String {
        self.literal(self.kind.value, 6)
    }

    fn list(&mut self, item: impl Fn(&mut Self) -> String) -> String {
        (0..self.rng.u8(1..6)).map(|_| item(self)).collect::<Vec<_>>().join(", ")
    }

    fn comparison(&mut self) -> &'static str {
        self.pick(&["=", "<", "<=", ">", ">=", "<>", "IS", "IS NOT"])
    }

    fn condition(&mut self) -> String {
        match self.rng.u8(..17) {
            0..=2 => format!("k = {}", self.key()),
            3 => format!("k {} {}", self.comparison(), self.key()),
            4 => format!("{} {} k", self.key(), self.comparison()),
            5 => format!("k BETWEEN {} AND {}", self.key(), self.key()),
            6 => format!("k IN ({})", self.list(Self::key)),
            7 => format!("k = {} AND v {} {}", self.key(), self.comparison(), self.value()),
            8 => format!("k IN ({}) AND v IN ({})", self.list(Self::key), self.list(Self::value)),
            9 => format!("({}) AND ({})", self.condition(), self.condition()),
            10 => format!("({}) OR ({})", self.condition(), self.condition()),
            11 => format!("(k, v) {} ({}, {})", self.comparison(), self.key(), self.value()),
            12 => format!("k = {} COLLATE {}", self.key(), self.pick(&["NOCASE", "RTRIM"])),
            13 => format!("k GLOB {}", self.pick(PATTERNS)),
            14 => format!("k LIKE {}", self.pick(&["'k1%'", "'K%'", "'1%'"])),
            15 => {
                let column = self.pick(&["number", "words", "anything"]);
                let other = format!("SELECT {column} FROM other WHERE id >= {}", self.rng.u8(..9));
                format!("k {} ({other} ORDER BY id)", self.comparison())
            }
            _ => {
                let column = self.pick(&["own", "+own", "anything", "number", "words"]);
                format!("k IN (SELECT {column} FROM other)")
            }
        }
    }

    fn conflict(&mut self) -> &'static str {
        let rare = self.pick(&["OR FAIL", "OR ABORT", "OR ROLLBACK"]);
        self.pick(&["", "", "OR IGNORE", "OR IGNORE", "OR REPLACE", "OR REPLACE", rare])
    }

    fn insert(&mut self) -> String {
        let conflict = self.conflict();
        if self.rng.u8(..8) == 0 {
            let (key, condition) = (self.shifted_key(), self.condition());
            return format!(
                "INSERT {conflict} INTO t SELECT {key}, v FROM t WHERE {condition} \
                 ORDER BY k, v LIMIT 9"
            );
        }
        let rows = self.list(|it| format!("({}, {})", it.key(), it.value()));
        format!("INSERT {conflict} INTO t VALUES {rows}")
    }

    fn shifted_key(&mut self) -> String {
        match self.kind.key {
            "INTEGER" => format!("k % 1000 + {}", self.rng.i32(-3..4)),
            other => format!("CAST(substr(hex(k), -3) AS {other})"),
        }
    }

    /// Where rows can collide, the outcome depends on the order in which they are updated. So
    /// those updates take one row, or a range of integer keys, which both tables take in order.
    fn update(&mut self) -> String {
        let (key, value, condition) = (self.key(), self.value(), self.condition());
        let one_row = format!("(k, v) = (SELECT k, v FROM t WHERE {condition} ORDER BY k, v)");
        let change = match self.rng.u8(..6) {
            0 | 1 if self.kind.unique => format!("v = {value} WHERE {condition}"),
            2 if self.kind.key == "INTEGER" => {
                let (shifted, least) = (self.shifted_key(), self.rng.i32(-5..30));
                format!("k = {shifted} WHERE k BETWEEN {least} AND {least} + 9")
            }
            3 => format!("k = {key} WHERE {one_row}"),
            4 => format!("v = {value} WHERE {one_row}"),
            _ => format!("k = {key}, v = {value} WHERE {one_row}"),
        };
        format!("UPDATE {} t SET {change}", self.conflict())
    }

    fn select(&mut self) -> String {
        let condition = self.condition();
        let order = self.pick(&["k, v", "k DESC, v DESC", "k DESC, v", "v, k", "v DESC, k DESC"]);
        let column = self.pick(&["own", "number", "words", "anything"]);
        let join = self.pick(&["JOIN", "CROSS JOIN", "LEFT JOIN", "FULL JOIN"]);
        let (comparison, extreme) = (self.pick(&["=", "=", "<", ">="]), self.pick(&["min", "max"]));
        match self.rng.u8(..9) {
            0..=2 => format!("SELECT quote(k), quote(v) FROM t WHERE {condition} ORDER BY {order}"),
            3 => format!("SELECT quote(k), quote(v) FROM t ORDER BY {order} LIMIT 4 OFFSET 2"),
            4 => format!("SELECT quote({extreme}(k)) FROM t WHERE {condition}"),
            5 => {
                format!("SELECT quote(k), count(*) FROM t WHERE {condition} GROUP BY k ORDER BY k")
            }
            6 => format!("SELECT count(*) FROM (SELECT DISTINCT k FROM t WHERE {condition})"),
            7 => format!(
                "SELECT id, quote(k), quote(v) FROM other {join} t ON k {comparison} {column} \
                 ORDER BY {order}, id LIMIT 50"
            ),
            _ => format!("SELECT id, (SELECT count(*) FROM t WHERE k = {column}) FROM other"),
        }
    }

    /// A write to an ordinary table, which reaches `t` through triggers too.
    fn write_other(&mut self) -> String {
        let (id, key, value) = (self.rng.u8(..12), self.key(), self.value());
        match self.rng.u8(..4) {
            0 => format!("DELETE FROM other WHERE id = {id}"),
            _ => format!("INSERT INTO other VALUES ({id}, {key}, {key}, {key}, {key}, {value})"),
        }
    }

    pub fn setup(&self) -> String {
        format!(
            "CREATE TABLE other\
               (id INTEGER PRIMARY KEY, own {}, number INTEGER, words TEXT, anything, payload); \
             CREATE TRIGGER added AFTER INSERT ON other WHEN new.id % 2 BEGIN \
               INSERT INTO t VALUES (new.own, new.payload); END; \
             CREATE TRIGGER removed AFTER DELETE ON other BEGIN \
               DELETE FROM t WHERE k = old.own; END;",
            self.kind.key
        )
    }

    pub fn statement(&mut self) -> String {
        let savepoint = self.pick(&["a", "b", "c"]);
        let write = match self.rng.u8(..100) {
            0..25 => self.insert(),
            25..38 => self.update(),
            38..42 => format!("DELETE FROM t WHERE {}", self.condition()),
            42..50 => self.write_other(),
            50..80 => return self.select(),
            80..83 => return "BEGIN".into(),
            83..88 => return "COMMIT".into(),
            88..89 => return "ROLLBACK".into(),
            89..93 => return format!("SAVEPOINT {savepoint}"),
            93..95 => return format!("RELEASE {savepoint}"),
            95..98 => return format!("ROLLBACK TO {savepoint}"),
            // These make SQLite reconnect the table, in the middle of a transaction too.
            98 => return "ALTER TABLE t RENAME TO u; ALTER TABLE u RENAME TO t".into(),
            _ => return "CREATE TABLE passing(x); DROP TABLE passing".into(),
        };
        format!("{write}; SELECT changes(), last_insert_rowid()")
    }
}
