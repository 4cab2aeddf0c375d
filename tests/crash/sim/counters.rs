//! Indexes of several types that all count the commits, so that any reader can tell whether they
//! are at the same one.

use rotrie::{Database, DatabaseSnapshot, DatabaseTransaction, Result};

/// How many of the last commits have their rows.
const KEPT: u64 = 40;
/// The commits from one change of names to the next.
const ERA: u64 = 12;

/// Makes the indexes, as commit zero.
pub fn create(db: &Database) -> Result<()> {
    let mut tx = db.write()?;
    update(&mut tx, 0)?;
    tx.commit()
}

fn update(tx: &mut DatabaseTransaction, commit: u64) -> Result<()> {
    let rows = tx.index::<u64, str>("rows")?;
    let by_text = tx.multi_index::<(String, u32), u64>("by text")?;
    let era = tx.index::<f64, ()>(&format!("era {}", commit / ERA))?;
    if commit.is_multiple_of(ERA) && commit > 0 {
        tx.drop_index(&format!("era {}", commit / ERA - 1))?;
    }
    tx.on(&rows).insert(commit, &commit.to_string())?;
    tx.on(&by_text).insert((&commit.to_string(), 1), commit)?;
    tx.on(&era).insert(commit as f64, ())?;
    if let Some(old) = commit.checked_sub(KEPT) {
        assert_eq!(tx.on(&rows).remove(old)?, Some(old.to_string()));
        assert_eq!(tx.on(&by_text).remove((&old.to_string(), 1))?, Some(old));
    }
    tx.set_position(commit);
    Ok(())
}

/// The last commit that `tx` builds on.
pub fn last(tx: &mut DatabaseTransaction) -> Result<u64> {
    let rows = tx.index::<u64, str>("rows")?;
    Ok(tx.on(&rows).last()?.unwrap().0)
}

/// Makes `tx` the next commit, and returns its number.
pub fn advance(tx: &mut DatabaseTransaction) -> Result<u64> {
    let commit = last(tx)? + 1;
    update(tx, commit).map(|()| commit)
}

/// Compares every index with the commit that the position names, and returns that.
pub fn whole_commit(now: &DatabaseSnapshot) -> u64 {
    let commit = now.position().unwrap();
    let (kept, era) = ((commit + 1).saturating_sub(KEPT)..=commit, format!("era {}", commit / ERA));
    assert_eq!(now.names(), ["by text", &era, "rows"]);
    let rows = now.on(&now.index::<u64, str>("rows").unwrap());
    assert!(rows.iter().map(Result::unwrap).eq(kept.clone().map(|row| (row, row.to_string()))));
    let mut expected: Vec<_> = kept.map(|row| ((row.to_string(), 1), row)).collect();
    expected.sort();
    let by_text = now.on(&now.multi_index::<(String, u32), u64>("by text").unwrap());
    assert!(by_text.iter().map(Result::unwrap).eq(expected), "commit {commit}");
    let era = now.on(&now.index::<f64, ()>(&era).unwrap());
    assert!(era.iter().map(|entry| entry.unwrap().0 as u64).eq(commit / ERA * ERA..=commit));
    assert_eq!(
        [rows.len(), by_text.len(), era.len()],
        [(commit + 1).min(KEPT), rows.len(), commit % ERA + 1]
    );
    commit
}
