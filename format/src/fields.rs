//! Little-endian fields, read in sequence from bytes that may be anything.

/// Bytes that break the specification, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub &'static str);

pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<(), Malformed> {
    if holds { Ok(()) } else { Err(Malformed(otherwise)) }
}

/// The bytes not yet read.
#[derive(Clone, Debug)]
pub(crate) struct Fields<'a>(pub &'a [u8]);

const CUT_SHORT: Malformed = Malformed("a record is cut short");

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..len).ok_or(CUT_SHORT)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (head, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*head)
    }

    pub fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn flag(&mut self) -> Result<bool, Malformed> {
        let byte = self.u8()?;
        require(byte <= 1, "a flag is neither 0 nor 1")?;
        Ok(byte == 1)
    }

    pub fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, Malformed> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn u128(&mut self) -> Result<u128, Malformed> {
        self.array().map(u128::from_le_bytes)
    }

    /// An integer of 0, 4, 8 or 16 bytes.
    #[inline]
    pub fn integer(&mut self, bytes: usize) -> Result<u128, Malformed> {
        match bytes {
            0 => Ok(0),
            4 => self.u32().map(u128::from),
            8 => self.u64().map(u128::from),
            _ => self.u128(),
        }
    }

    /// A generation, a sequence number or a count of entries.
    pub fn counter(&mut self) -> Result<u64, Malformed> {
        let count = self.u64()?;
        require(count < crate::units::COUNTER_LIMIT, "a counter is out of range")?;
        Ok(count)
    }

    /// A flag, and a number that counts only if the flag is set.
    pub fn optional(&mut self) -> Result<Option<u64>, Malformed> {
        let present = self.flag()?;
        Ok(present.then_some(self.u64()?))
    }
}

pub(crate) fn put_optional(out: &mut Vec<u8>, number: Option<u64>) {
    out.push(number.is_some().into());
    out.extend(number.unwrap_or(0).to_le_bytes());
}

/// Writes the checksum of all the bytes after `at + 4` at `at`, and returns it.
pub(crate) fn seal(bytes: &mut [u8], at: usize) -> u32 {
    let sum = crate::checksum(&bytes[at + 4..]);
    bytes[at..at + 4].copy_from_slice(&sum.to_le_bytes());
    sum
}
