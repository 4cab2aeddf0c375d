//! Every file with an index's data lets in the people whom the index does, and nobody else.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};

use rotrie::SalvageOptions;
use rustix::fs::{XattrFlags, getxattr, setxattr};
use tempfile::TempDir;

use crate::processes::{Fork, User, alone, kill_this_process, set_umask};
use crate::support::*;

/// The index's group, and another.
const TEAM: u32 = 6000;
const STRANGERS: u32 = 7000;

const ROOT: User = User { id: 0, groups: &[0] };
const OWNER: User = User { id: 5001, groups: &[STRANGERS, TEAM] };
const OWNER_OFF_THE_TEAM: User = User { id: 5001, groups: &[STRANGERS] };
const COLLEAGUE: User = User { id: 5002, groups: &[STRANGERS, TEAM] };
const MEMBER: User = User { id: 5003, groups: &[TEAM] };
const STRANGER: User = User { id: 5004, groups: &[STRANGERS] };
const GUEST: User = User { id: 5005, groups: &[8000] };

const ACCESS_LIST: &str = "system.posix_acl_access";
const DEFAULT_LIST: &str = "system.posix_acl_default";

#[derive(Clone, Debug, PartialEq)]
struct Access {
    owner: u32,
    group: u32,
    mode: u32,
    list: Option<Vec<u8>>,
}

impl Access {
    fn new(owner: User, group: u32, mode: u32) -> Self {
        Self { owner: owner.id, group, mode, list: None }
    }

    fn of(path: &Path) -> Self {
        let (file, mut list) = (path.metadata().unwrap(), [0; 256]);
        let list = getxattr(path, ACCESS_LIST, &mut list).ok().map(|len| list[..len].to_vec());
        Self { owner: file.uid(), group: file.gid(), mode: file.mode() & 0o7777, list }
    }

    fn give(&self, path: &Path) {
        chown(path, Some(self.owner), Some(self.group)).unwrap();
        fs::set_permissions(path, Permissions::from_mode(self.mode)).unwrap();
        if let Some(list) = &self.list {
            setxattr(path, ACCESS_LIST, list, XattrFlags::empty()).unwrap();
        }
    }
}

/// A list, as Linux stores it, that lets the owner write and `reader` read. Its mode is `0640`,
/// though it keeps the group out.
fn list_for(reader: User) -> Vec<u8> {
    let [owner, user, group, mask, others] = [0x1, 0x2, 0x4, 0x10, 0x20];
    let entries = [(owner, 6), (user, 4), (group, 0), (mask, 4), (others, 0)];
    let words = entries.into_iter().flat_map(|(tag, rights)| [tag | rights << 16, reader.id]);
    [2].into_iter().chain(words).flat_map(u32::to_le_bytes).collect()
}

/// Whether a test of lists can go on. With `ROTRIE_REQUIRE_TOOLS=1` their lack fails it.
fn has_lists() -> bool {
    let (folder, _) = scratch();
    let Err(error) = setxattr(folder.path(), DEFAULT_LIST, &list_for(GUEST), XattrFlags::empty())
    else {
        return true;
    };
    let reason = format!("the file system has no access control lists: {error}");
    assert!(std::env::var_os("ROTRIE_REQUIRE_TOOLS").is_none_or(|value| value != "1"), "{reason}");
    note_skip(&reason);
    false
}

/// An empty, closed index in a folder that anyone may write.
fn index_with(access: &Access) -> (TempDir, PathBuf) {
    let (folder, path) = scratch();
    fs::set_permissions(folder.path(), Permissions::from_mode(0o777)).unwrap();
    Index::create(&path).unwrap().close().unwrap();
    access.give(&path);
    (folder, path)
}

/// A writer makes sort files, a log, a backup and a salvaged copy, and is killed. Each must have
/// the `expected` access.
fn write_and_die(path: &Path, writer: Option<User>, umask: u32, expected: &Access) {
    let copies = ["backup", "saved"].map(|name| path.with_extension(name));
    let writer = Fork::Library.start(|| {
        writer.into_iter().for_each(User::assume);
        set_umask(umask);
        let index = Index::open_with(path, &small()).unwrap();
        let mut loader = index.loader().unwrap();
        entries(10..KEYS, 0).for_each(|(key, value)| loader.push(key, value).unwrap());
        let open = descriptors_in(path.parent().unwrap()).into_iter().map(path_of);
        let sort_files: Vec<_> = open.filter(|it| it.metadata().unwrap().nlink() == 0).collect();
        assert!(!sort_files.is_empty());
        sort_files.iter().for_each(|file| assert_eq!(Access::of(file), *expected));
        loader.commit().unwrap();
        commit(&index, 0..10).unwrap();
        index.backup(&copies[0]).unwrap();
        rotrie::salvage(path, &copies[1], &SalvageOptions::new()).unwrap();
        kill_this_process();
    });
    writer.dies_of_a_kill();
    for file in copies.iter().chain([&log_of(path)]) {
        assert_eq!(Access::of(file), *expected, "{}", file.display());
    }
}

fn acting_as(user: User, work: impl FnOnce()) {
    Fork::Library.run(|| {
        user.assume();
        work();
    });
}

fn assert_reads(user: User, path: &Path) {
    acting_as(user, || assert_holds(&Index::open_read_only(path).unwrap().snapshot(), KEYS, 0));
}

/// `user` can read no file in the index's folder.
fn assert_kept_out(user: User, path: &Path) {
    acting_as(user, || {
        let files = fs::read_dir(path.parent().unwrap()).unwrap().map(|file| file.unwrap().path());
        assert_eq!(files.map(|file| File::open(file).is_ok()).collect::<Vec<_>>(), [false; 4]);
    });
}

#[test]
fn the_umask_decides_a_new_indexs_mode_and_no_other_files() {
    alone(|| {
        for (first_umask, later_umask) in [(0o027, 0o077), (0o077, 0), (0o002, 0o777)] {
            let (_folder, path) = scratch();
            set_umask(first_umask);
            Index::create(&path).unwrap().close().unwrap();
            assert_eq!(Access::of(&path).mode, 0o666 & !first_umask);
            write_and_die(&path, None, later_umask, &Access::of(&path));
        }
    });
}

#[test]
fn the_files_of_root_and_of_the_owner_are_as_the_index_is() {
    if !is_root() {
        return;
    }
    alone(|| {
        for (writer, umask) in [(ROOT, 0o022), (ROOT, 0o077), (OWNER, 0), (OWNER, 0o077)] {
            let access = Access::new(OWNER, TEAM, 0o640);
            let (_folder, path) = index_with(&access);
            write_and_die(&path, Some(writer), umask, &access);
            assert_reads(MEMBER, &path);
            assert_kept_out(STRANGER, &path);
            acting_as(OWNER_OFF_THE_TEAM, || assert_stored(&path, KEYS));
            assert!(!log_of(&path).exists());
        }
    });
}

#[test]
fn a_writer_who_cannot_give_a_file_away_still_shares_it_with_the_group() {
    if !is_root() {
        return;
    }
    alone(|| {
        let (_folder, path) = index_with(&Access::new(OWNER, TEAM, 0o660));
        write_and_die(&path, Some(COLLEAGUE), 0o077, &Access::new(COLLEAGUE, TEAM, 0o660));
        assert_kept_out(STRANGER, &path);
        acting_as(OWNER, || assert_stored(&path, KEYS));

        // Such a writer is not held to what the owner may do.
        let (_folder, path) = index_with(&Access::new(OWNER, TEAM, 0o460));
        write_and_die(&path, Some(COLLEAGUE), 0o077, &Access::new(COLLEAGUE, TEAM, 0o660));
        acting_as(COLLEAGUE, || assert_stored(&path, KEYS));
    });
}

#[test]
fn another_group_gets_only_what_everybody_has() {
    if !is_root() {
        return;
    }
    alone(|| {
        let cases = [(0o640, 0o600, STRANGER), (0o604, 0o600, MEMBER), (0o664, 0o644, GUEST)];
        for (mode, expected, other) in cases {
            let (_folder, path) = index_with(&Access::new(OWNER, TEAM, mode));
            let access = Access::new(OWNER, STRANGERS, expected);
            write_and_die(&path, Some(OWNER_OFF_THE_TEAM), 0, &access);
            if expected == 0o600 {
                assert_kept_out(other, &path)
            } else {
                assert_reads(other, &path)
            }
        }
    });
}

#[test]
fn a_recovered_log_follows_a_change_to_the_index() {
    if !is_root() {
        return;
    }
    alone(|| {
        let (before, after) = (Access::new(ROOT, 0, 0o644), Access::new(OWNER, TEAM, 0o640));
        let (_folder, path) = index_with(&before);
        write_and_die(&path, None, 0o022, &before);
        after.give(&path);
        let _index = Index::open(&path).unwrap();
        assert_eq!(Access::of(&log_of(&path)), after);
    });
}

#[test]
fn the_copy_of_a_read_only_index_is_its_owners_to_write() {
    let (_folder, path) = scratch();
    loaded(&path, 0).close().unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o440)).unwrap();
    let copy = path.with_extension("backup");
    Index::open_read_only(&path).unwrap().backup(&copy).unwrap();
    assert_eq!(Access::of(&copy), Access { mode: 0o640, ..Access::of(&path) });
}

#[test]
fn an_access_control_list_is_passed_on_or_nobody_is_let_in() {
    if !is_root() || !has_lists() {
        return;
    }
    alone(|| {
        let listed = Access { list: Some(list_for(GUEST)), ..Access::new(OWNER, TEAM, 0o640) };
        for writer in [ROOT, OWNER] {
            let (_folder, path) = index_with(&listed);
            write_and_die(&path, Some(writer), 0o077, &Access::of(&path));
            assert_reads(GUEST, &path);
            assert_kept_out(MEMBER, &path);
        }
        // The list's entry for the group would be about other people.
        let (_folder, path) = index_with(&listed);
        write_and_die(&path, Some(OWNER_OFF_THE_TEAM), 0, &Access::new(OWNER, STRANGERS, 0o600));
    });
}

#[test]
fn a_folders_default_list_lets_nobody_in_whom_the_index_keeps_out() {
    if !is_root() || !has_lists() {
        return;
    }
    alone(|| {
        let access = Access::new(OWNER, TEAM, 0o640);
        let (folder, path) = index_with(&access);
        setxattr(folder.path(), DEFAULT_LIST, &list_for(GUEST), XattrFlags::empty()).unwrap();
        write_and_die(&path, Some(OWNER), 0, &access);
        assert_reads(MEMBER, &path);
        assert_kept_out(GUEST, &path);
    });
}
