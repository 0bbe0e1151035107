//! Rust values that a program holds without looking inside.

use super::Header;
use crate::{Value, Worker, tag};
use std::any::Any;

/// The contents of an opaque object, dropped with the last reference to it.
///
/// One that a program can copy is read by several threads at once, so it must be `Sync` and stay as it is.
pub trait Opaque: Any + Send {
    /// Shows each value to which it holds a reference. The runtime releases those before it drops this.
    fn values(&self, _visit: &mut dyn FnMut(Value)) {}

    /// Whether the values that it holds can change, as those of a map do. Its type must then be an owned one.
    fn is_mutable(&self) -> bool {
        false
    }
}

#[repr(C)]
struct OpaqueObject {
    header: Header,
    contents: Box<dyn Opaque>,
}

impl Value {
    pub(super) fn opaque_contents<'a>(self) -> &'a dyn Opaque {
        // SAFETY: the callers have seen the tag.
        unsafe { &*(*(self.0 as *const OpaqueObject)).contents }
    }

    /// The contents, if this is an opaque object of that type, for as long as it lives.
    pub fn as_opaque<'a, T: Opaque>(self) -> Option<&'a T> {
        self.has_tag(tag::OPAQUE).then(|| (self.opaque_contents() as &dyn Any).downcast_ref())?
    }

    /// The contents of an opaque object of this type.
    #[inline]
    pub(crate) fn as_known_opaque<'a, T: Opaque>(self) -> &'a T {
        debug_assert!(self.as_opaque::<T>().is_some());
        // SAFETY: the checker has seen the type.
        unsafe { &*std::ptr::from_ref(self.opaque_contents()).cast() }
    }

    /// The contents of an opaque object of this type, which is an owned one.
    #[inline]
    pub fn as_opaque_mut<'a, T: Opaque>(self) -> &'a mut T {
        debug_assert!(self.as_opaque::<T>().is_some());
        // SAFETY: the checker has seen the type, and only the owner's thread uses an owned object.
        unsafe { &mut *(&raw mut *(*(self.0 as *mut OpaqueObject)).contents).cast() }
    }
}

impl Worker {
    pub fn opaque(&mut self, contents: impl Opaque) -> Value {
        let object = OpaqueObject { header: Header::new(tag::OPAQUE, 0, 2), contents: Box::new(contents) };
        Value(self.heap.place(object) as u64)
    }

    /// Frees an object whose values are released.
    pub(super) fn free_opaque(&mut self, object: Value) {
        // SAFETY: this was the last reference.
        drop(unsafe { self.heap.take(object.0 as *mut OpaqueObject) });
    }
}
