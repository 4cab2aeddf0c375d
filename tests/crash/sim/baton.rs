//! Real threads of which one runs at a time, in an order that a seed decides.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};
use std::thread;

use parking_lot::{Condvar, Mutex, MutexGuard};
use rotrie::testing::{Scheduler, schedule_this_thread};

use super::pause::{Moment, pausing};
use super::random::Random;

/// So many pauses without a call of the disk mean that the threads wait for each other.
const MOST_IDLE_PAUSES: usize = 200_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Finished,
    Panicked,
    Stuck,
}

struct Runner {
    wake: Arc<Condvar>,
    /// Its share of the turns, or zero once it has ended.
    weight: usize,
}

struct Race {
    random: Random,
    runners: Vec<Runner>,
    holder: usize,
    /// A pause passes the baton once in this many times.
    odds: usize,
    idle_pauses: usize,
    end: Option<End>,
}

impl Race {
    /// Weights last for a while, so that one thread can stand still while another goes far.
    fn draw_pace(&mut self) {
        self.odds = self.random.pick(&[8, 64, 512]);
        for runner in self.runners.iter_mut().filter(|runner| runner.weight > 0) {
            runner.weight = self.random.pick(&[1, 8, 64]);
        }
    }

    /// Hands the baton to another thread, if one is left.
    fn pass(&mut self) -> bool {
        if self.random.one_in(16) {
            self.draw_pace();
        }
        let others = self.runners.iter().enumerate().filter(|(number, _)| *number != self.holder);
        let lots: Vec<_> = others.flat_map(|(number, other)| vec![number; other.weight]).collect();
        if !lots.is_empty() {
            self.holder = self.random.pick(&lots);
            self.runners[self.holder].wake.notify_one();
        }
        !lots.is_empty()
    }
}

pub struct Baton {
    own: Weak<Self>,
    race: Mutex<Race>,
    has_ended: Condvar,
    witness: Box<dyn Fn(Moment) + Send + Sync>,
}

impl Baton {
    /// Runs `first` and all that it spawns. `witness` is shown each moment of the disk's calls.
    /// After a panic or a deadlock the other threads never run again.
    pub fn run(
        random: Random,
        witness: impl Fn(Moment) + Send + Sync + 'static,
        first: impl FnOnce(&Self) + Send + 'static,
    ) -> End {
        let race =
            Race { random, runners: Vec::new(), holder: 0, odds: 8, idle_pauses: 0, end: None };
        let baton = Arc::new_cyclic(|own| Self {
            own: own.clone(),
            race: Mutex::new(race),
            has_ended: Condvar::new(),
            witness: Box::new(witness),
        });
        let own = baton.clone();
        baton.spawn(Box::new(move || first(&own)));
        let mut race = baton.race.lock();
        baton.has_ended.wait_while(&mut race, |race| race.end.is_none());
        race.end.unwrap()
    }

    fn wait_for_turn(race: &mut MutexGuard<'_, Race>, number: usize) {
        let wake = race.runners[number].wake.clone();
        wake.wait_while(race, |race| race.holder != number || race.end.is_some());
    }

    fn end(&self, race: &mut Race, end: End) {
        race.end = Some(end);
        self.has_ended.notify_one();
    }

    /// Passes the baton once in `odds` times, or by the present pace.
    fn offer(&self, odds: Option<usize>) {
        let mut race = self.race.lock();
        let (number, odds) = (race.holder, odds.unwrap_or(race.odds));
        race.idle_pauses += 1;
        if thread::panicking() {
            self.end(&mut race, End::Panicked);
        } else if race.idle_pauses > MOST_IDLE_PAUSES {
            self.end(&mut race, End::Stuck);
        } else if !(race.random.one_in(odds) && race.pass()) {
            return;
        }
        Self::wait_for_turn(&mut race, number);
    }

    fn at(&self, moment: Moment) {
        self.race.lock().idle_pauses = 0;
        // A real sync is where a thread stands still the longest.
        self.offer(matches!(moment, Moment::Sync(_)).then_some(2));
        (self.witness)(moment);
    }
}

impl Scheduler for Baton {
    fn pause(&self, is_blocked: bool) {
        self.offer(is_blocked.then_some(1));
    }

    fn spawn(&self, work: Box<dyn FnOnce() + Send>) {
        let (baton, runners) = (self.own.upgrade().unwrap(), &mut self.race.lock().runners);
        let number = runners.len();
        runners.push(Runner { wake: Arc::default(), weight: 8 });
        thread::spawn(move || {
            Self::wait_for_turn(&mut baton.race.lock(), number);
            let own = baton.clone();
            schedule_this_thread(Some(baton.clone()));
            let done =
                pausing(move |moment| own.at(moment), || catch_unwind(AssertUnwindSafe(work)));
            schedule_this_thread(None);
            let race = &mut *baton.race.lock();
            race.runners[number].weight = 0;
            if done.is_err() {
                baton.end(race, End::Panicked);
            } else if !race.pass() {
                baton.end(race, End::Finished);
            }
        });
    }
}
