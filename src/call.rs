//! The arguments of a call from SQL.
//!
//! As in any C extension, soundness rests on the declarations in `sql/`: they are `STRICT` or window
//! functions, and have the argument types that `operations` reads.

use crate::sql_type::SqlType;
use pgrx::FromDatum;
use pgrx::pg_sys::{self, Datum, FunctionCallInfo};

/// A call in progress.
pub struct Call(FunctionCallInfo);

impl Call {
    /// # Safety
    /// `info` must be what PostgreSQL has passed to an entry point that has not yet returned.
    pub unsafe fn new(info: FunctionCallInfo) -> Self {
        Self(info)
    }

    pub fn raw(&self) -> FunctionCallInfo {
        self.0
    }

    pub fn datum(&self, index: usize) -> Datum {
        // SAFETY: the call is live, and holds `nargs` arguments.
        let arguments = unsafe { (*self.0).args.as_slice((*self.0).nargs as usize) };
        assert!(!arguments[index].isnull, "the function must be declared STRICT");
        arguments[index].value
    }

    pub fn argument<T: FromDatum>(&self, index: usize) -> T {
        // SAFETY: the declaration gives this argument the SQL type of `T`.
        unsafe { T::from_datum(self.datum(index), false) }.expect("the argument is not null")
    }

    /// The declared type of the first argument.
    pub fn value_type(&self) -> SqlType {
        let (mut types, mut count) = (std::ptr::null_mut(), 0);
        // SAFETY: a call from SQL has an `flinfo`, and a function with a value has a first argument.
        unsafe {
            pg_sys::get_func_signature((*(*self.0).flinfo).fn_oid, &mut types, &mut count);
            SqlType(*types)
        }
    }
}
