//! The types and values of generated programs, and the frames in which their meaning is worked out.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

/// A program that stores more often, or makes a longer text, is not run.
const MOST_STORES: usize = 200_000;
const LONGEST_TEXT: usize = 20_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ty {
    Int,
    Bool,
    Text,
    Pair,
    Record,
    Maybe,
    List,
    Function,
    Array,
}

impl Ty {
    /// Some are here twice, to be drawn more often.
    pub const COPIED: [Ty; 11] = {
        use Ty::*;
        [Int, Int, Bool, Text, Text, Pair, Record, Record, Maybe, List, Function]
    };

    pub fn text(self) -> &'static str {
        match self {
            Ty::Int => "Int",
            Ty::Bool => "Bool",
            Ty::Text => "String",
            Ty::Pair => "(Int, String)",
            Ty::Record => "Record",
            Ty::Maybe => "Option(String)",
            Ty::List => "List(String)",
            Ty::Function => "fn(Int) -> String",
            Ty::Array => "Array(Record, 2)",
        }
    }

    /// How each part is selected, and its type.
    pub fn parts(self) -> &'static [(&'static str, Ty)] {
        match self {
            Ty::Pair => &[(".0", Ty::Int), (".1", Ty::Text)],
            Ty::Record => &[(".count", Ty::Int), (".name", Ty::Text), (".pair", Ty::Pair)],
            Ty::Array => &[("[0]", Ty::Record), ("[1]", Ty::Record)],
            _ => &[],
        }
    }
}

#[derive(Clone)]
pub enum Value {
    Int(i64),
    Bool(bool),
    Text(String),
    /// The fields of a tuple or struct, or the elements of a list or an option.
    Parts(Vec<Value>),
    Array(Rc<RefCell<Vec<Value>>>),
    Function(Rc<dyn Fn(i64) -> Result<Value, Stop>>),
}

pub enum Stop {
    Failed,
    Break,
    Continue,
    Return(Value),
    TooCostly,
}

impl Value {
    pub const UNIT: Value = Value::Parts(Vec::new());

    pub fn array(elements: Vec<Value>) -> Value {
        Value::Array(Rc::new(RefCell::new(elements)))
    }

    pub fn int(&self) -> i64 {
        if let Value::Int(number) = self { *number } else { unreachable!("it is an `Int`") }
    }

    pub fn truth(&self) -> bool {
        matches!(self, Value::Bool(true))
    }

    pub fn parts(&self) -> Vec<Value> {
        match self {
            Value::Parts(parts) => parts.clone(),
            Value::Array(elements) => elements.borrow().clone(),
            _ => unreachable!("it has parts"),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Value::Int(number) => number.to_string(),
            Value::Bool(truth) => truth.to_string(),
            Value::Text(text) => text.clone(),
            _ => self.parts().iter().map(|part| part.text() + ",").collect(),
        }
    }

    pub fn affordable(self) -> Result<Value, Stop> {
        if self.text().len() > LONGEST_TEXT { Err(Stop::TooCostly) } else { Ok(self) }
    }

    pub fn at(self, path: &[usize]) -> Value {
        path.iter().fold(self, |value, &place| value.parts().swap_remove(place))
    }

    /// An array changes in place.
    pub fn with(self, path: &[usize], value: Value) -> Value {
        let Some((&place, rest)) = path.split_first() else { return value };
        let mut parts = self.parts();
        parts[place] = parts[place].clone().with(rest, value);
        let Value::Array(elements) = &self else { return Value::Parts(parts) };
        elements.replace(parts);
        self
    }
}

#[derive(Clone, Default)]
pub struct Frame {
    variables: HashMap<usize, Value>,
    output: Rc<RefCell<String>>,
    stores: Rc<Cell<usize>>,
}

impl Frame {
    pub fn callee(&self) -> Frame {
        Frame { variables: HashMap::new(), output: self.output.clone(), stores: self.stores.clone() }
    }

    pub fn get(&self, id: usize) -> Value {
        self.variables[&id].clone()
    }

    pub fn set(&mut self, id: usize, value: Value) -> Result<Value, Stop> {
        self.variables.insert(id, value);
        self.stores.update(|stores| stores + 1);
        if self.stores.get() > MOST_STORES { Err(Stop::TooCostly) } else { Ok(Value::UNIT) }
    }

    pub fn print(&self, line: &str) {
        self.output.borrow_mut().extend([line, "\n"]);
    }

    pub fn output(&self) -> String {
        self.output.take()
    }
}

pub type Meaning = Rc<dyn Fn(&mut Frame) -> Result<Value, Stop>>;

/// A piece of a program, and what it does.
#[derive(Clone)]
pub struct Code {
    pub text: String,
    pub run: Meaning,
}

pub fn code(text: String, run: impl Fn(&mut Frame) -> Result<Value, Stop> + 'static) -> Code {
    Code { text, run: Rc::new(run) }
}
