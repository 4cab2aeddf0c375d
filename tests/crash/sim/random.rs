//! Every choice of a run, from one number or from a fuzzer's input.

#[path = "../../../examples/support/scatter.rs"]
mod scatter;

pub use scatter::scatter;

pub struct Random {
    state: u64,
    /// The first choices, a byte each.
    script: std::vec::IntoIter<u8>,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        Self { state: scatter(seed), script: Vec::new().into_iter() }
    }

    pub fn scripted(script: &[u8]) -> Self {
        Self { state: 0, script: Vec::from(script).into_iter() }
    }

    pub fn has_script(&self) -> bool {
        self.script.len() > 0
    }

    pub fn word(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        scatter(self.state)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        match self.script.next() {
            Some(byte) => usize::from(byte) * bound / 256,
            None => (self.word() % bound as u64) as usize,
        }
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// A generator for many choices, which costs a script only one.
    pub fn fork(&mut self) -> Self {
        Self::new(self.below(1 << 40) as u64)
    }
}
