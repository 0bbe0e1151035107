//! Where native code finds the fields of a [`Context`] and of a [`Point`], in bytes.

use crate::{Context, Point};
use std::mem::offset_of;

pub const SPILL: i32 = offset_of!(Context, spill) as i32;
pub const REGISTERS: i32 = offset_of!(Context, registers) as i32;
pub const ARGUMENTS: i32 = offset_of!(Context, arguments) as i32;
pub const POINT_NATIVE: i32 = offset_of!(Point, native) as i32;
pub const POINT_SIZE: i32 = offset_of!(Point, size) as i32;
pub const POINT_CATCHES: i32 = offset_of!(Point, catches) as i32;
pub const POINT_PC: i32 = offset_of!(Point, pc) as i32;
pub const POINT_PAUSE: i32 = offset_of!(Point, pause) as i32;
