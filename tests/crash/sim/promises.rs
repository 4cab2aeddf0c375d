//! The states that a crash may leave, and the check of what one has left.

use std::rc::Rc;

use rotrie::testing::check_with;
use rotrie::{Database, ErrorKind, Region};

use super::disk::{COPY, INDEX, SimDisk};
use super::entries::State;

/// A commit's outcome, or `None` for no index at all.
pub type Outcome = Option<Rc<State>>;

#[derive(Clone)]
pub struct Promises {
    /// The last acknowledged commit, and any whose fate is unknown.
    pub after_kill: Vec<Outcome>,
    /// Those, and the earlier ones back to the last that is durable.
    pub after_power_loss: Vec<Outcome>,
}

impl Promises {
    pub fn exactly(outcome: Outcome) -> Self {
        Self { after_kill: vec![outcome.clone()], after_power_loss: vec![outcome] }
    }

    pub fn doubt(&mut self, state: &Rc<State>) {
        self.after_kill.push(Some(state.clone()));
        self.after_power_loss.push(Some(state.clone()));
    }

    pub fn defer(&mut self, state: &Rc<State>) {
        self.after_kill.clear();
        self.doubt(state);
    }

    /// The host has been told that it may drop its own log up to `position`.
    pub fn reach(&mut self, position: Option<u64>) {
        self.after_power_loss.retain(|one| one.as_ref().is_none_or(|one| one.position >= position));
    }
}

/// Fails unless `found` is one of `allowed`.
pub fn require_among(found: Option<&State>, allowed: &[Outcome]) {
    let brief = |state: Option<&State>| state.map(|state| (state.position, state.count()));
    assert!(
        allowed.iter().any(|outcome| outcome.as_deref() == found),
        "found the (position, entries) {:?}, and not one of the commits {:?}",
        brief(found),
        allowed.iter().map(|outcome| brief(outcome.as_deref())).collect::<Vec<_>>(),
    );
}

fn read(image: &SimDisk, path: &str, set_entries: usize, read_only: bool) -> Option<State> {
    let options = image.options(set_entries).read_only(read_only);
    let db = match Database::open_with(path, &options) {
        Err(error) if error.kind() == ErrorKind::NotFound => return None,
        opened => opened.expect("recovery fails"),
    };
    let state = State::read_all(&db.snapshot()).expect("a read fails after recovery");
    // A slot may be torn, until a writer has recovered the index.
    let mut damage = check_with(path.as_ref(), &options).unwrap();
    damage.retain(|damage| {
        !read_only || damage.region != Region::Header || damage.problem.starts_with("it counts")
    });
    assert_eq!(damage, [], "the check fails after recovery");
    // Closing would cost more than all the rest.
    image.machine().is_dead = true;
    drop(db);
    image.machine().is_dead = false;
    Some(state)
}

/// Recovers what a power loss has left: one of `allowed`, and a whole backup or none.
pub fn verify(image: &SimDisk, set_entries: usize, allowed: &[Outcome], backups: &[Outcome]) {
    let read_only = image.machine().random.one_in(2);
    require_among(read(image, INDEX, set_entries, read_only).as_ref(), allowed);
    require_among(read(image, COPY, set_entries, true).as_ref(), backups);
    assert!(!read_only || image.machine().changes == 0, "a reader has written");
}
