use rotrie::Index;

fn main() -> rotrie::Result<()> {
    let index = Index::<u64, u64>::create("ids.rotrie")?;
    let mut tx = index.write()?;
    tx.insert(42, 7)?;
    tx.commit()?; // durable on return

    let now = index.snapshot();
    assert_eq!(now.get(42)?, Some(7));
    for entry in now.range(10..100) {
        let (key, value) = entry?;
        println!("{key} -> {value}");
    }
    index.close()
}
