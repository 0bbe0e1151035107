//! Loom's primitives, with the interface of those that they replace.

pub(crate) use loom::sync::atomic::{AtomicU64, AtomicUsize};
use std::ops::{Deref, DerefMut};

pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

/// Empty only during a wait.
pub(crate) struct Guard<'a, T>(Option<loom::sync::MutexGuard<'a, T>>);

pub(crate) struct Condvar(loom::sync::Condvar);

impl<T> Mutex<T> {
    pub fn new(contents: T) -> Mutex<T> {
        Mutex(loom::sync::Mutex::new(contents))
    }

    pub fn lock(&self) -> Guard<'_, T> {
        Guard(Some(self.0.lock().unwrap()))
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().unwrap()
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().unwrap()
    }
}

impl Condvar {
    pub fn new() -> Condvar {
        Condvar(loom::sync::Condvar::new())
    }

    pub fn wait<T>(&self, guard: &mut Guard<T>) {
        guard.0 = Some(self.0.wait(guard.0.take().unwrap()).unwrap());
    }

    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// It blocks, since two threads that spin can take turns for ever, which loom would try to explore.
pub(crate) struct SpinLock(Box<(Mutex<bool>, Condvar)>);

impl SpinLock {
    pub fn new() -> SpinLock {
        SpinLock(Box::new((Mutex::new(false), Condvar::new())))
    }

    pub fn lock(&self, alone: bool) {
        let mut locked = self.0.0.lock();
        assert!(!(alone && *locked), "a worker that is alone found a lock taken");
        while *locked {
            self.0.1.wait(&mut locked);
        }
        *locked = true;
    }

    pub fn unlock(&self) {
        let mut locked = self.0.0.lock();
        *locked = false;
        self.0.1.notify_all();
    }
}
