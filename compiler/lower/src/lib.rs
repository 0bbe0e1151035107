//! From the core language to register bytecode.
