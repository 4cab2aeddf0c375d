//! Every choice of a run, from one number or from a fuzzer's input.

/// SplitMix64's finalizer: a bijection that scatters its argument.
pub fn scatter(number: u64) -> u64 {
    let mixed = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}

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
