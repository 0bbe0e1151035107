pub fn optimize(_: &mut crate::translate::Unit) {}
