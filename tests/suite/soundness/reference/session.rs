//! What a thread does to the world outside it: session operations and built-in functions.

use std::rc::Rc;
use std::task::Poll;

use mpds_core::SessionOp;

use super::eval::{Thread, ill_typed};
use super::pool::{EndpointId, Redex};
use super::value::{Set, Value};
use super::{Halt, ensure};

impl<'p> Thread<'_, 'p> {
    pub async fn session(&mut self, operation: SessionOp, operands: Vec<Value<'p>>) -> Result<Value<'p>, Halt> {
        use Value::{Cast, Endpoint, Int};
        let (machine, id) = (self.machine, self.id);
        let (endpoint, redex) = match (operation, &operands[..]) {
            (SessionOp::Open, [Cast(cast)]) => return machine.step(|pool| Ok(Endpoint(pool.open(id, cast)))),
            (SessionOp::Fork, [Cast(cast), Value::Set(set), closure]) => {
                let whole = machine.step(|pool| Ok(pool.open(id, cast)))?;
                return self.start(closure, Some((whole, set))).map(|()| Endpoint(whole));
            }
            (SessionOp::Split, [Endpoint(whole), Value::Set(set), closure]) => {
                return self.start(closure, Some((*whole, set))).map(|()| Value::unit());
            }
            (SessionOp::Cut, &[Endpoint(a), Endpoint(b)]) => {
                return machine.step(|pool| pool.cut(id, a, b)).map(Endpoint);
            }
            (SessionOp::Elim, &[Endpoint(empty)]) => {
                return machine.step(|pool| pool.elim(id, empty)).map(|()| Value::unit());
            }
            (SessionOp::Send, &[Endpoint(c), Int(from), Int(to), ref value]) => {
                (c, Redex::Send { from, to, value: value.clone() })
            }
            (SessionOp::Receive, &[Endpoint(c), Int(from), Int(to)]) => (c, Redex::Receive { from, to }),
            (SessionOp::Broadcast, &[Endpoint(c), Int(from), ref value]) => {
                ensure(value.endpoints().is_empty(), "an endpoint is broadcast")?;
                (c, Redex::Broadcast { from, value: value.clone() })
            }
            (SessionOp::ReceiveBroadcast, &[Endpoint(c), Int(from)]) => (c, Redex::Listen { from }),
            (SessionOp::Close, &[Endpoint(c), Int(at)]) => (c, Redex::Close { at }),
            (SessionOp::Wait, &[Endpoint(c), Int(at)]) => (c, Redex::Wait { at }),
            (SessionOp::Service(_), _) => return Err(Halt::GaveUp("it uses a service".into())),
            _ => return Err(ill_typed(&(operation, operands))),
        };
        machine.pool.borrow_mut().block(id, endpoint, redex)?;
        Ok(std::future::poll_fn(|_| machine.pool.borrow_mut().take_result(id).map_or(Poll::Pending, Poll::Ready)).await)
    }

    /// Runs a closure in a new thread, which may also get a part of an endpoint.
    fn start(&self, closure: &Value<'p>, part: Option<(EndpointId, &Set)>) -> Result<(), Halt> {
        let child = self.machine.new_thread()?;
        let endpoint = self.machine.step(|pool| {
            pool.give(closure, self.id, child)?;
            part.map(|(whole, set)| pool.split(self.id, whole, set, child)).transpose()
        })?;
        self.machine.starting.borrow_mut().push((
            child,
            closure.clone(),
            Vec::from_iter(endpoint.map(Value::Endpoint)),
        ));
        Ok(())
    }

    pub async fn built_in(&mut self, name: &str, arguments: Vec<Value<'p>>) -> Result<Value<'p>, Halt> {
        match (name, &arguments[..]) {
            ("std.prelude.println", [Value::String(line)]) => self.machine.output.borrow_mut().extend([line, "\n"]),
            ("std.prelude.spawn", [closure]) => self.start(closure, None)?,
            ("std.prelude.try", [closure]) => {
                const OK: u32 = 0;
                return Ok(Value::Record(OK, Rc::new(vec![self.apply(closure.clone(), Vec::new()).await?])));
            }
            ("std.array.array", [Value::Int(length), element]) => {
                let length = usize::try_from(*length).map_err(|_| Halt::Unsound("a length is negative".into()))?;
                self.machine.burn(length)?;
                return Ok(Value::array(vec![element.clone(); length]));
            }
            ("std.array.len", [Value::Array(elements)]) => return Ok(Value::Int(elements.borrow().len() as i64)),
            ("std.array.push", [Value::Array(elements), element]) => elements.borrow_mut().push(element.clone()),
            ("std.array.pop", [Value::Array(elements)]) => {
                return elements.borrow_mut().pop().ok_or_else(|| Halt::Unsound("an empty array is popped".into()));
            }
            _ => return Err(Halt::GaveUp(format!("it calls {name}"))),
        }
        Ok(Value::unit())
    }
}
