//! Bytes that stay in memory up to `work_mem`, and go on in a temporary file.

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, BufFile};
use souviron_core::Spool;

pub struct TempSpool {
    /// The first bytes. Once there is a file, no more are added here.
    head: Vec<u8>,
    file: Option<*mut BufFile>,
    bytes_in_file: u64,
    /// Where the file's buffer is allocated, since the first byte for it may come in a short-lived context.
    context: pg_sys::MemoryContext,
}

impl TempSpool {
    /// The spool must be dropped before the current memory context is reset.
    pub fn new() -> Self {
        // SAFETY: only this thread uses the variable.
        let context = unsafe { pg_sys::CurrentMemoryContext };
        Self { head: Vec::new(), file: None, bytes_in_file: 0, context }
    }

    pub fn len(&self) -> u64 {
        self.head.len() as u64 + self.bytes_in_file
    }

    fn file_at(&mut self, offset: u64) -> *mut BufFile {
        const SEEK_SET: i32 = 0;
        // SAFETY: the context outlives the spool, and the file is open until the spool is dropped.
        unsafe {
            let create =
                || PgMemoryContexts::For(self.context).switch_to(|_| pg_sys::BufFileCreateTemp(false));
            let file = *self.file.get_or_insert_with(create);
            assert_eq!(
                pg_sys::BufFileSeek(file, 0, offset as _, SEEK_SET),
                0,
                "could not seek in a temporary file"
            );
            file
        }
    }
}

impl Spool for TempSpool {
    fn append(&mut self, bytes: &[u8]) {
        // SAFETY: only this thread uses the variable.
        let room = 1024 * unsafe { pg_sys::work_mem } as usize;
        if self.file.is_none() && self.head.len() + bytes.len() <= room {
            return Spool::append(&mut self.head, bytes);
        }
        // SAFETY: the file only reads the bytes, and raises an error if it cannot write them all.
        unsafe {
            pg_sys::BufFileWrite(
                self.file_at(self.bytes_in_file),
                bytes.as_ptr().cast_mut().cast(),
                bytes.len(),
            )
        };
        self.bytes_in_file += bytes.len() as u64;
    }

    fn read(&mut self, at: u64, into: &mut [u8]) {
        let Some(offset) = at.checked_sub(self.head.len() as u64) else { return self.head.read(at, into) };
        // SAFETY: the file writes no more than the length of `into`.
        let count =
            unsafe { pg_sys::BufFileRead(self.file_at(offset), into.as_mut_ptr().cast(), into.len()) };
        assert_eq!(count, into.len(), "could not read from a temporary file");
    }
}

impl Drop for TempSpool {
    fn drop(&mut self) {
        // After an error the transaction removes the file. Closing it here could raise a second error.
        if let Some(file) = self.file.filter(|_| !std::thread::panicking()) {
            // SAFETY: the file is open, and is not used again.
            unsafe { pg_sys::BufFileClose(file) };
        }
    }
}
