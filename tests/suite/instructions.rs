//! Bytecode that the compiler would not emit on demand: each engine against Rust, on the edges of each instruction.

use mpds::run::{self, Argument, Buffer, Config, Ending, Engine, Options, Report, Returned, Target};
use mpds_bytecode::Instr::{self, *};
use mpds_bytecode::{Function, Kind, List, Module};

const ENGINES: [Engine; 3] = [Engine::Interpreter, Engine::Jit, Engine::Tiered];

const EDGES: [i64; 12] =
    [i64::MIN, i64::MIN / 3 - 1, i64::MIN / 3, -7, -1, 0, 3, 63, 64, 1 << 62, i64::MAX / 3, i64::MAX];

fn call(function: &Function, arguments: &[Argument], engine: Engine, audit: bool) -> Report {
    let module = Module { functions: vec![function.clone()], ..Module::default() };
    let options = Options { engine, config: Config { workers: 1, audit, count_leaks: true, ..Config::default() } };
    let silence = |vm: run::Vm| vm.with_output(Buffer::default(), Buffer::default());
    run::run(module, Target::Function(0, arguments), &options, &run::standard_builtins, silence).unwrap()
}

/// Of the `Int`s in registers 0 and 1. It returns register 2.
fn of_ints(code: &[Instr]) -> Function {
    Function::new("f", 2, Kind::Int, vec![Kind::Int; 4], [code, &[Return { value: 2 }]].concat())
}

/// `None` stands for an overflow.
#[track_caller]
fn check(function: &Function, a: i64, b: i64, expected: Option<i64>) {
    for engine in [Engine::Interpreter, Engine::Jit] {
        let Report { outcome, returned, .. } = call(function, &[Argument::Int(a), Argument::Int(b)], engine, false);
        let context = format!("{:?} of {a} and {b} on {engine:?}", function.code);
        assert_eq!(returned, expected.map(Returned::Int), "{context}");
        assert_eq!(outcome.unhandled.is_some_and(|f| f.message.contains("overflow")), expected.is_none(), "{context}");
        assert_eq!(outcome.leaked, Some(0), "{context}");
    }
}

type Meaning = fn(i64, i64) -> Option<i64>;

#[test]
fn checked_arithmetic_overflows_exactly_where_rust_does() {
    let (dst, a, b) = (2, 0, 1);
    let table: [(Instr, Meaning); 7] = [
        (Add { dst, a, b }, i64::checked_add),
        (Sub { dst, a, b }, i64::checked_sub),
        (Mul { dst, a, b }, i64::checked_mul),
        (Div { dst, a, b }, i64::checked_div),
        (Rem { dst, a, b }, |a, b| Some(a.wrapping_rem(b))),
        (Shl { dst, a, b }, |a, b| a.checked_shl(b.try_into().ok()?)),
        (Shr { dst, a, b }, |a, b| a.checked_shr(b.try_into().ok()?)),
    ];
    for (instr, meaning) in table {
        for a in [i64::MIN, -7, (1 << 32) - 1, 1 << 32, i64::MAX] {
            for b in [i64::MIN, -1, 3, 63, 64, i64::MAX] {
                check(&of_ints(&[instr]), a, b, meaning(a, b));
            }
        }
    }
    for value in EDGES {
        check(&of_ints(&[Neg { dst, a }]), value, 0, value.checked_neg());
        check(&of_ints(&[Abs { dst, a }]), value, 0, value.checked_abs());
    }
}

#[test]
fn arithmetic_with_a_constant_agrees_with_rust() {
    let (dst, a) = (2, 0);
    for value in EDGES {
        for imm in [i64::MIN, -1, 0, 3, i64::MAX] {
            check(&of_ints(&[AddImm { dst, a, imm }]), value, 0, value.checked_add(imm));
            check(&of_ints(&[MulImm { dst, a, imm }]), value, 0, value.checked_mul(imm));
        }
        for imm in [1, 2, 7] {
            check(&of_ints(&[DivImm { dst, a, imm }]), value, 0, Some(value / imm));
            check(&of_ints(&[RemImm { dst, a, imm }]), value, 0, Some(value % imm));
        }
    }
}

#[test]
fn an_arm_that_is_not_taken_cannot_overflow() {
    let choice = of_ints(&[
        JumpEqImm { a: 1, imm: 0, to: 3 },
        ShrImm { dst: 0, a: 0, imm: 1 },
        Jump { to: 5 },
        MulImm { dst: 0, a: 0, imm: 3 },
        AddImm { dst: 0, a: 0, imm: 2 },
        Move { dst: 2, src: 0 },
    ]);
    for value in EDGES {
        check(&choice, value, 1, Some(value >> 1));
        check(&choice, value, 0, value.checked_mul(3).and_then(|tripled| tripled.checked_add(2)));
    }
}

#[test]
fn a_number_survives_being_a_word() {
    let round_trip = |kind| {
        let code = vec![Box { dst: 1, src: 0 }, UnboxDrop { dst: 0, src: 1 }, Return { value: 0 }];
        Function::new("f", 1, kind, vec![kind, Kind::Word], code)
    };
    let ints = EDGES.map(|int| (Kind::Int, Argument::Int(int), Returned::Int(int)));
    let floats =
        [0.0, -1.5, 1e-300, 1e300, f64::INFINITY].map(|x| (Kind::Float, Argument::Float(x), Returned::Float(x)));
    for (kind, argument, expected) in ints.into_iter().chain(floats) {
        for engine in ENGINES {
            let report = call(&round_trip(kind), std::slice::from_ref(&argument), engine, false);
            assert_eq!((report.returned.as_ref(), report.outcome.leaked), (Some(&expected), Some(0)), "{engine:?}");
        }
    }
}

#[test]
fn a_switch_goes_on_past_the_end_of_its_table() {
    for len in [0, 1, 5, 16, 17] {
        let mut code = vec![Switch { value: 0, table: List { start: 0, len } }, Return { value: 1 }];
        code.extend((0..len).flat_map(|entry| [Int { dst: 2, value: entry.into() }, Return { value: 2 }]));
        let mut function = of_ints(&code);
        function.tables = (1..=len).map(|entry| 2 * u32::from(entry)).collect();
        for value in (-1..=len.into()).chain([1 << 32]) {
            check(&function, value, 99, Some(if (0..len.into()).contains(&value) { value } else { 99 }));
        }
    }
}

#[test]
fn a_function_whose_native_code_would_be_vast_is_interpreted() {
    const SUMS: u16 = 1000;
    let sums = 2..2 + SUMS;
    let mut code: Vec<_> = sums.clone().map(|dst| AddImm { dst, a: 0, imm: 1 }).collect();
    code.extend(sums.map(|b| Add { dst: 1, a: 1, b }).chain([Return { value: 1 }]));
    let function = Function::new("f", 2, Kind::Int, vec![Kind::Int; 2 + usize::from(SUMS)], code);
    let report = call(&function, &[Argument::Int(2), Argument::Int(0)], Engine::Jit, false);
    assert_eq!((report.returned, report.compiler.units), (Some(Returned::Int(3000)), 0));
}

#[test]
fn the_audit_finds_what_a_checker_should_have_refused() {
    let array = |code: &[Instr]| {
        let mut function = of_ints(&[&[ArrayFill { dst: 3, length: 0, value: 0 }], code].concat());
        function.registers[3] = Kind::Word;
        function
    };
    let cases = [
        (of_ints(&[Div { dst: 2, a: 0, b: 1 }]), [5, 0], "divisor"),
        (of_ints(&[Rem { dst: 2, a: 0, b: 1 }]), [5, 0], "divisor"),
        (of_ints(&[Unreachable {}]), [0, 0], "unreachable"),
        (array(&[Get { dst: 2, array: 3, index: 1 }]), [3, 3], "index"),
        (array(&[Get { dst: 2, array: 3, index: 1 }]), [3, -1], "index"),
        (array(&[Set { array: 3, index: 1, src: 0 }]), [3, 3], "index"),
        (array(&[Swap { array: 3, a: 1, b: 0 }]), [3, 0], "index"),
        (array(&[GetAny { dst: 3, array: 3, index: 1 }]), [3, 3], "index"),
        (array(&[Pop { dst: 2, array: 3 }]), [0, 0], "index"),
    ];
    for (function, arguments, cause) in cases {
        for engine in ENGINES {
            let ending = call(&function, &arguments.map(Argument::Int), engine, true).outcome.ending;
            assert!(matches!(&ending, Ending::AuditFailed(text) if text.contains(cause)), "{engine:?}: {ending:?}");
        }
    }
}

#[test]
fn a_frame_of_thousands_of_constants_is_saved_at_every_depth() {
    const CONSTANTS: u16 = 2000;
    const DEPTH: i64 = 3000;
    let constants = 2..2 + CONSTANTS;
    let mut code = vec![JumpNeImm { a: 0, imm: 0, to: 2 }, Return { value: 0 }, AddImm { dst: 0, a: 0, imm: -1 }];
    code.extend(constants.clone().map(|dst| Int { dst, value: 1 }));
    code.push(Call { dst: 1, function: 0, args: List { start: 0, len: 1 } });
    code.extend(constants.map(|b| WrapAdd { dst: 1, a: 1, b }));
    code.push(Return { value: 1 });
    let mut function = Function::new("f", 1, Kind::Int, vec![Kind::Int; 2 + usize::from(CONSTANTS)], code);
    function.lists = vec![0];
    for engine in ENGINES {
        let report = call(&function, &[Argument::Int(DEPTH)], engine, false);
        assert_eq!(report.returned, Some(Returned::Int(DEPTH * i64::from(CONSTANTS))), "{engine:?}");
    }
}
