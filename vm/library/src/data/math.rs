//! `std.math`.

use crate::bind::{Binding, bind};

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "checked_add" => bind(i64::checked_add),
        "checked_mul" => bind(i64::checked_mul),
        "count_ones" => bind(i64::count_ones),
        "to_radix" => bind(to_radix),
        "to_fixed" => bind(|x: f64, digits: usize| format!("{x:.digits$}")),
        "powf" => bind(f64::powf),
        "atan2" => bind(f64::atan2),
        _ => bind(of_one_float(function)?),
    })
}

fn of_one_float(function: &str) -> Option<fn(f64) -> f64> {
    Some(match function {
        "abs" => f64::abs,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "round" => f64::round,
        "exp" => f64::exp,
        "ln" => f64::ln,
        "log2" => f64::log2,
        "log10" => f64::log10,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        _ => return None,
    })
}

fn to_radix(x: i64, radix: usize) -> String {
    let radix = radix as u64;
    let quotients = std::iter::successors(Some(x.unsigned_abs()), |rest| Some(rest / radix).filter(|&rest| rest > 0));
    let digits = quotients.filter_map(|rest| char::from_digit((rest % radix) as u32, radix as u32));
    let backwards: Vec<char> = digits.chain((x < 0).then_some('-')).collect();
    backwards.iter().rev().collect()
}
