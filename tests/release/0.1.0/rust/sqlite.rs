//! The one stable item of `rotrie-sqlite`.

use std::ffi::{c_char, c_int};

fn sqlite<Db, Api>() {
    let _: unsafe extern "C" fn(*mut Db, *mut *mut c_char, *const Api) -> c_int = rotrie_sqlite::init;
}
