//! Keeps tuples, small structs and boxed numbers in registers.
//!
//! Folding reads the fields of an object that was just made. These passes bring the making and the reading together:
//! jumps pass an object's fields instead of the object, and an object is made only where it is needed whole.

use super::fold::escaping_uses;
use crate::graph::Graph;
use crate::ir::{BlockId, Body, Exit, Inst, Op, Shape, Value, Values};
use mpds_bytecode::{Access, Instr, Kind};
use rustc_hash::{FxHashMap, FxHashSet};
use std::mem;

/// An object with more fields is cheaper to pass whole.
const MOST_FIELDS: u8 = 8;

/// Tells whether it changed anything. The blocks and their order stay.
pub fn unbox(body: &mut Body, graph: &Graph) -> bool {
    if rebuild_elements(body) {
        return true;
    }
    let usage = usage(body);
    sink(body, graph, &usage) || split(body, graph, &usage)
}

/// An object that an array also holds cannot change in place, so an update of it is a new object.
fn rebuild_elements(body: &mut Body) -> bool {
    let reads = body.insts().filter(|inst| matches!(inst.op, Op::Instr(Instr::Get { .. })));
    let elements: FxHashSet<Value> = reads.filter_map(Inst::def).collect();
    let mut changed = false;
    for block in body.blocks.iter_mut().filter(|_| !elements.is_empty()) {
        for inst in mem::take(&mut block.insts) {
            match inst.op {
                Op::With { dst, object, slot, value, shape }
                    if elements.contains(&object) && shape.size <= MOST_FIELDS =>
                {
                    let split = Split { form: Form::Object(shape), is_held: false };
                    let mut fields = split.take_apart(object, &mut body.values, &mut block.insts);
                    fields[usize::from(slot)] = value;
                    let words = shape.words;
                    block.insts.push(Inst::listing(fields, inst.site, |fields| Instr::New {
                        dst,
                        tag: 0,
                        words,
                        fields,
                    }));
                    changed = true;
                }
                _ => block.insts.push(inst),
            }
        }
    }
    changed
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Object(Shape),
    Boxed(Kind),
}

/// How a word is used.
#[derive(Clone, Default)]
struct Usage {
    /// What reading its fields shows of it.
    form: Option<Form>,
    /// The blocks in which an instruction needs it whole, and those that jump with it.
    escapes: Vec<BlockId>,
    jumps: Vec<BlockId>,
    is_held: bool,
    /// Something needs it whole and does not take it.
    is_lent: bool,
}

impl Usage {
    /// A copy of an owned object must not exist beside its fields.
    fn may_be_rebuilt(&self) -> bool {
        !(self.is_held && self.is_lent)
    }
}

fn usage(body: &Body) -> FxHashMap<Value, Usage> {
    let mut usage: FxHashMap<Value, Usage> = FxHashMap::default();
    let is_word = |value| body.values.kind(value) == Kind::Word;
    for (id, block) in body.blocks.iter().enumerate() {
        for inst in block.all_insts() {
            match inst.op {
                Op::Field { object, shape, .. } | Op::With { object, shape, .. } => {
                    usage.entry(object).or_default().form = Some(Form::Object(shape));
                }
                Op::Instr(Instr::Unbox { dst, src }) => {
                    usage.entry(src).or_default().form = Some(Form::Boxed(body.values.kind(dst)));
                }
                Op::Hold(value) => usage.entry(value).or_default().is_held = true,
                _ => {}
            }
            let mut lends = false;
            inst.values(|value, access| lends |= is_word(value) && matches!(access, Access::Read | Access::Pass));
            escaping_uses(inst, |value| {
                if is_word(value) {
                    let usage = usage.entry(value).or_default();
                    usage.escapes.push(id);
                    usage.is_lent |= lends;
                }
            });
        }
        block.args().iter().filter(|&&arg| is_word(arg)).for_each(|&arg| usage.entry(arg).or_default().jumps.push(id));
    }
    usage
}

/// Makes an object anew at each use that needs it whole, where that makes it no more often.
fn sink(body: &mut Body, graph: &Graph, usage: &FxHashMap<Value, Usage>) -> bool {
    let mut sunk: FxHashMap<Value, Inst> = FxHashMap::default();
    for (id, block) in body.blocks.iter().enumerate() {
        for inst in &block.insts {
            let Op::Instr(Instr::New { dst, .. } | Instr::Box { dst, .. }) = inst.op else { continue };
            let Some(usage) = usage.get(&dst).filter(|usage| usage.may_be_rebuilt()) else { continue };
            let users = || usage.escapes.iter().chain(&usage.jumps);
            let in_no_other_loop = |&user: &BlockId| graph.header[user].is_none_or(|inner| graph.is_in_loop(id, inner));
            let is_rarer = |&user: &BlockId| graph.depth[user] < graph.depth[id];
            let frees_fields = usage.form.is_some() && users().count() == 1;
            let pays = frees_fields || users().next().is_some() && users().all(is_rarer);
            if pays && inst.list.len() <= MOST_FIELDS.into() && users().all(in_no_other_loop) {
                sunk.insert(dst, inst.clone());
            }
        }
    }
    // An object within another waits for the next round.
    let inner: Vec<Value> = sunk.values().flat_map(|inst| inst.list.iter().copied()).collect();
    inner.iter().for_each(|value| _ = sunk.remove(value));
    for block in body.blocks.iter_mut().filter(|_| !sunk.is_empty()) {
        let mut out = Vec::with_capacity(block.insts.len());
        let mut rebuild = |value: Value, out: &mut Vec<Inst>| {
            let Some(mut inst) = sunk.get(&value).cloned() else { return value };
            let dst = body.values.fresh(Kind::Word);
            inst.map(|value, access| if access.writes() { dst } else { value });
            out.push(inst);
            dst
        };
        for mut inst in mem::take(&mut block.insts) {
            if let Op::With { value, .. } = &mut inst.op {
                *value = rebuild(*value, &mut out);
            } else if !inst.only_looks_inside() {
                inst.map_uses(|value| rebuild(value, &mut out));
            }
            out.push(inst);
        }
        if let Exit::Jump(..) | Exit::Leave(_) = block.exit {
            block.exit.map_uses(|value| rebuild(value, &mut out));
        }
        block.insts = out;
    }
    !sunk.is_empty()
}

/// Values that jumps and updates turn into each other.
#[derive(Default)]
struct Web {
    members: Vec<Value>,
    /// Its block parameters, by block and place.
    params: Vec<(BlockId, usize)>,
}

/// How the members of a web are passed in pieces.
#[derive(Clone, Copy)]
struct Split {
    form: Form,
    is_held: bool,
}

fn split(body: &mut Body, graph: &Graph, usage: &FxHashMap<Value, Usage>) -> bool {
    let mut forest = body.webs();
    let mut makers: FxHashMap<Value, &Inst> = FxHashMap::default();
    let mut webs: FxHashMap<usize, Web> = FxHashMap::default();
    for block in &body.blocks {
        for inst in &block.insts {
            if let Op::With { dst, object, .. } = inst.op {
                forest.join(dst.index(), object.index());
            }
            if let Op::With { dst, .. } | Op::Instr(Instr::New { dst, .. } | Instr::Box { dst, .. }) = inst.op {
                makers.insert(dst, inst);
            }
        }
    }
    for (id, block) in body.blocks.iter().enumerate().skip(1).filter(|_| !makers.is_empty()) {
        for (place, &param) in block.params.iter().enumerate().filter(|&(_, &p)| body.values.kind(p) == Kind::Word) {
            let web = webs.entry(forest.root(param.index())).or_default();
            web.members.push(param);
            web.params.push((id, place));
        }
    }
    for &made in makers.keys() {
        webs.get_mut(&forest.root(made.index())).into_iter().for_each(|web| web.members.push(made));
    }
    let mut splits: FxHashMap<Value, Split> = FxHashMap::default();
    for web in webs.values_mut() {
        web.members.sort_unstable();
        if let Some(split) = plan(web, body, graph, &makers, usage) {
            splits.extend(web.params.iter().map(|&(block, place)| (body.blocks[block].params[place], split)));
        }
    }
    if !splits.is_empty() {
        pass_in_pieces(body, &splits);
    }
    !splits.is_empty()
}

fn plan(
    web: &Web,
    body: &Body,
    graph: &Graph,
    makers: &FxHashMap<Value, &Inst>,
    usage: &FxHashMap<Value, Usage>,
) -> Option<Split> {
    let usages = || web.members.iter().filter_map(|member| usage.get(member));
    let param = |&(block, place): &(BlockId, usize)| body.blocks[block].params[place];
    let form_of = |value: Value| usage.get(&value)?.form;
    let form = web.params.iter().find_map(|place| form_of(param(place)))?;
    let mut made = web.members.iter().filter_map(|member| makers.get(member)).peekable();
    let fits = |made: &&Inst| match (made.op, form) {
        (Op::With { shape, .. }, _) => form == Form::Object(shape),
        (Op::Instr(Instr::Box { src, .. }), _) => form == Form::Boxed(body.values.kind(src)),
        (Op::Instr(Instr::New { tag, .. }), Form::Object(shape)) if shape.size <= MOST_FIELDS => {
            let kinds = made.list.iter().map(|&field| body.values.kind(field));
            tag == shape.tag && kinds.eq((0..shape.size).map(|slot| shape.kind(slot)))
        }
        _ => false,
    };
    if made.peek().is_none() || !made.all(fits) {
        return None;
    }
    let is_sole = match form {
        Form::Object(shape) if shape.size > MOST_FIELDS => return None,
        Form::Object(shape) => shape.sole,
        Form::Boxed(_) => true,
    };

    // What comes from elsewhere is taken apart on the way into a loop. Only its type tells that it can be.
    let mut depth = None;
    for place @ &(block, index) in &web.params {
        let heads_loop = graph.header[block] == Some(block);
        depth = depth.into_iter().chain(heads_loop.then_some(graph.depth[block])).max();
        for &from in &graph.predecessors[block] {
            let arg = body.blocks[from].args()[index];
            let enters = heads_loop && from < block && is_sole && form_of(param(place)) == Some(form);
            if body.values.literal(arg).is_some() || web.members.binary_search(&arg).is_err() && !enters {
                return None;
            }
        }
    }
    let mut escapes = usages().flat_map(|usage| &usage.escapes);
    let pays = match depth {
        Some(depth) => escapes.all(|&block| graph.depth[block] < depth),
        None => escapes.next().is_none(),
    };
    let is_held = usages().any(|usage| usage.is_held);
    (pays && !(is_held && usages().any(|usage| usage.is_lent))).then_some(Split { form, is_held })
}

fn pass_in_pieces(body: &mut Body, splits: &FxHashMap<Value, Split>) {
    let Body { blocks, values, .. } = body;
    for id in 0..blocks.len() {
        let Exit::Jump(target, ref old) = blocks[id].exit else { continue };
        let (mut args, mut loads) = (Vec::new(), Vec::new());
        for (param, &arg) in blocks[target].params.iter().zip(old) {
            match splits.get(param) {
                Some(split) => args.extend(split.take_apart(arg, values, &mut loads)),
                None => args.push(arg),
            }
        }
        blocks[id].insts.append(&mut loads);
        blocks[id].exit = Exit::Jump(target, args);
    }
    for block in blocks {
        let mut made = Vec::new();
        for param in mem::take(&mut block.params) {
            match splits.get(&param) {
                Some(split) => block.params.extend(split.put_together(param, values, &mut made)),
                None => block.params.push(param),
            }
        }
        block.insts.splice(0..0, made);
    }
}

impl Split {
    fn pieces(self, values: &mut Values) -> Vec<Value> {
        match self.form {
            Form::Object(shape) => (0..shape.size).map(|slot| values.fresh(shape.kind(slot))).collect(),
            Form::Boxed(kind) => vec![values.fresh(kind)],
        }
    }

    fn hold(self, pieces: &[Value], values: &Values, out: &mut Vec<Inst>) {
        let words = pieces.iter().filter(|&&piece| self.is_held && values.kind(piece) == Kind::Word);
        out.extend(words.map(|&piece| Inst::new(Op::Hold(piece), 0)));
    }

    fn take_apart(self, object: Value, values: &mut Values, out: &mut Vec<Inst>) -> Vec<Value> {
        let pieces = self.pieces(values);
        out.extend((0..).zip(&pieces).map(|(slot, &dst)| match self.form {
            Form::Object(shape) => Inst::new(Op::Field { dst, object, slot, shape }, 0),
            Form::Boxed(_) => Inst::of(Instr::Unbox { dst, src: object }, 0),
        }));
        self.hold(&pieces, values, out);
        pieces
    }

    fn put_together(self, dst: Value, values: &mut Values, out: &mut Vec<Inst>) -> Vec<Value> {
        let pieces = self.pieces(values);
        self.hold(&pieces, values, out);
        out.push(match self.form {
            Form::Object(Shape { tag, words, .. }) => {
                Inst::listing(pieces.clone(), 0, |fields| Instr::New { dst, tag, words, fields })
            }
            Form::Boxed(_) => Inst::of(Instr::Box { dst, src: pieces[0] }, 0),
        });
        pieces
    }
}
