//! The arguments of `rotrie_table`, which are those of `CREATE TABLE`.

use std::iter::Peekable;
use std::vec::IntoIter;

use super::definition::{Column, Definition, invalid};
use super::tokens::{Token, tokens};
use crate::error::Result;
use crate::row::ColumnType;

/// The words that start a clause, and so end a type, each with how the clause is named.
const CLAUSES: [(&str, &str); 15] = [
    ("CONSTRAINT", "CONSTRAINT here"),
    ("PRIMARY", "PRIMARY KEY here"),
    ("NOT", "NOT here"),
    ("NULL", "NULL here"),
    ("COLLATE", "a collation other than BINARY"),
    ("UNIQUE", "UNIQUE; the only unique columns are the PRIMARY KEY"),
    ("CHECK", "CHECK"),
    ("DEFAULT", "DEFAULT"),
    ("REFERENCES", "REFERENCES"),
    ("FOREIGN", "FOREIGN KEY"),
    ("GENERATED", "GENERATED columns"),
    ("AS", "GENERATED columns"),
    ("AUTOINCREMENT", "AUTOINCREMENT"),
    ("ON", "ON CONFLICT"),
    ("DESC", "DESC in a key; it reads ascending keys either way"),
];

#[derive(Default)]
struct Declared {
    columns: Vec<Column>,
    /// The names in each `PRIMARY KEY`.
    keys: Vec<Vec<String>>,
}

pub fn parse(arguments: &[&str]) -> Result<Definition> {
    let mut declared = Declared::default();
    for &text in arguments {
        Parser { text, rest: tokens(text).into_iter().peekable() }.argument(&mut declared)?;
    }
    let Declared { columns, keys } = declared;
    let [key] = &keys[..] else { return invalid("a rotrie_table needs exactly one PRIMARY KEY") };
    let mut order = Vec::new();
    for name in key {
        match columns.iter().position(|column| column.name.eq_ignore_ascii_case(name)) {
            Some(at) => order.extend(Some(at).filter(|at| !order.contains(at))),
            None => return invalid(format_args!("the PRIMARY KEY names no column `{name}`")),
        }
    }
    let key_len = order.len();
    let others: Vec<_> = (0..columns.len()).filter(|at| !order.contains(at)).collect();
    if let [_, second, ..] = others[..] {
        return invalid(format_args!(
            "cannot use the column `{}`: a rotrie_table has at most one outside its PRIMARY KEY",
            columns[second].name
        ));
    }
    order.extend(others);
    let field = |(field, &at): (usize, &usize)| {
        let is_nullable = columns[at].is_nullable && field >= key_len;
        Column { is_nullable, ..columns[at].clone() }
    };
    let declared = (0..order.len()).filter_map(|at| order.iter().position(|&it| it == at));
    let fields = order.iter().enumerate().map(field).collect();
    Ok(Definition { fields, key_len, declared: declared.collect() })
}

/// By SQLite's rules for affinity. None for a column that mixes storage classes.
pub fn type_named(name: &str) -> Option<ColumnType> {
    let rules: [(&[&str], _); 4] = [
        (&["INT"], ColumnType::Integer),
        (&["CHAR", "CLOB", "TEXT"], ColumnType::Text),
        (&["BLOB"], ColumnType::Blob),
        (&["REAL", "FLOA", "DOUB"], ColumnType::Real),
    ];
    let name = name.to_ascii_uppercase();
    let rule = rules.into_iter().find(|(parts, _)| parts.iter().any(|part| name.contains(part)));
    rule.map(|(_, kind)| kind)
}

struct Parser<'a> {
    text: &'a str,
    rest: Peekable<IntoIter<Token>>,
}

impl Parser<'_> {
    fn argument(&mut self, declared: &mut Declared) -> Result<()> {
        self.skip_constraint_name()?;
        if self.takes("PRIMARY") {
            declared.keys.push(self.key_columns()?);
        } else if ["UNIQUE", "CHECK", "FOREIGN"].iter().any(|word| self.is_at(word)) {
            return self.refuse();
        } else {
            self.column(declared)?;
        }
        if self.rest.peek().is_none() { Ok(()) } else { self.refuse() }
    }

    fn column(&mut self, declared: &mut Declared) -> Result<()> {
        let (name, mut words) = (self.name()?, Vec::new());
        while self.clause().is_none() && !matches!(self.rest.peek(), None | Some(Token::Sign(_))) {
            words.push(self.name()?);
        }
        if words.iter().any(|word| word.eq_ignore_ascii_case("HIDDEN")) {
            return self.fail("a rotrie_table does not support HIDDEN");
        }
        let Some(kind) = type_named(&words.join(" ")) else {
            return self.fail("a column needs a type that is INTEGER, REAL, TEXT or BLOB");
        };
        if self.takes_sign('(') {
            // As in SQLite, a length means nothing.
            self.rest.find(|token| *token == Token::Sign(')'));
        }
        let mut is_nullable = true;
        while self.rest.peek().is_some() {
            self.skip_constraint_name()?;
            if self.takes("PRIMARY") {
                self.expect("KEY")?;
                self.takes("ASC");
                declared.keys.push(vec![name.clone()]);
            } else if self.takes("NOT") {
                self.expect("NULL")?;
                is_nullable = false;
            } else if !self.takes("NULL") && !self.takes_collation()? {
                return self.refuse();
            }
        }
        declared.columns.push(Column { name, kind, is_nullable });
        Ok(())
    }

    fn key_columns(&mut self) -> Result<Vec<String>> {
        self.expect("KEY")?;
        let mut names = Vec::new();
        while self.takes_sign(if names.is_empty() { '(' } else { ',' }) {
            names.push(self.name()?);
            self.takes_collation()?;
            self.takes("ASC");
        }
        if !names.is_empty() && self.takes_sign(')') { Ok(names) } else { self.refuse() }
    }

    fn skip_constraint_name(&mut self) -> Result<()> {
        if self.takes("CONSTRAINT") { self.name().map(drop) } else { Ok(()) }
    }

    fn takes_collation(&mut self) -> Result<bool> {
        let is_there = self.takes("COLLATE");
        if is_there && !self.name()?.eq_ignore_ascii_case("BINARY") {
            return self.fail("a rotrie_table does not support COLLATE, other than BINARY");
        }
        Ok(is_there)
    }

    fn name(&mut self) -> Result<String> {
        match self.rest.next() {
            Some(Token::Word(name) | Token::Quoted(name)) => Ok(name),
            _ => self.fail("a name is missing"),
        }
    }

    fn is_at(&mut self, keyword: &str) -> bool {
        matches!(self.rest.peek(), Some(Token::Word(word)) if word.eq_ignore_ascii_case(keyword))
    }

    fn takes(&mut self, keyword: &str) -> bool {
        self.is_at(keyword) && self.rest.next().is_some()
    }

    fn takes_sign(&mut self, sign: char) -> bool {
        self.rest.next_if_eq(&Token::Sign(sign)).is_some()
    }

    fn expect(&mut self, keyword: &str) -> Result<()> {
        if self.takes(keyword) { Ok(()) } else { self.fail(&format!("{keyword} is missing")) }
    }

    fn clause(&mut self) -> Option<&'static str> {
        CLAUSES.iter().find(|(word, _)| self.is_at(word)).map(|&(_, name)| name)
    }

    fn refuse<T>(&mut self) -> Result<T> {
        match self.clause() {
            Some(name) => self.fail(&format!("a rotrie_table does not support {name}")),
            None => self.fail("it is not a column or a PRIMARY KEY"),
        }
    }

    fn fail<T>(&self, problem: &str) -> Result<T> {
        invalid(format_args!("cannot use `{}`: {problem}", self.text))
    }
}
