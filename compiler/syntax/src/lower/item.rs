//! Imports, items and their documentation.

use super::Lowering;
use crate::Kind;
use crate::ast::*;
use crate::tree::{Child, Node};

impl Lowering<'_> {
    pub(super) fn module(&mut self, root: Node) -> Module {
        let mut module = Module::default();
        let mut doc = String::new();
        for child in root.children() {
            match child {
                Child::Token(leaf) if leaf.kind == Kind::LineComment => {
                    append_doc(&mut module.doc, leaf.text.strip_prefix("//!"));
                    append_doc(&mut doc, leaf.text.strip_prefix("///").filter(|line| !line.starts_with('/')));
                }
                Child::Token(_) => {}
                Child::Node(node) => {
                    let doc = std::mem::take(&mut doc).trim_end().to_string();
                    match node.kind() {
                        Kind::Skipped => {}
                        Kind::Import => module.imports.push(self.import(node)),
                        _ => module.items.push(self.item(node, doc)),
                    }
                }
            }
        }
        module.doc.truncate(module.doc.trim_end().len());
        module
    }

    fn import(&self, node: Node) -> Import {
        let names = node.child(Kind::ImportNames).map(|names| self.idents(names));
        Import { path: self.idents(node.first()), names, span: self.span(node) }
    }

    fn item(&mut self, node: Node, doc: String) -> Item {
        let mut name = self.ident(node.first());
        let kind = match node.kind() {
            Kind::FnItem => ItemKind::Function(Box::new(self.function(node))),
            Kind::RolesItem => ItemKind::Roles {
                params: self.static_params(node),
                members: node.list(Kind::Members).map(|member| self.cast_member(member)).collect(),
            },
            Kind::ProtocolItem => ItemKind::Protocol {
                params: self.static_params(node),
                cast: self.clause(node, Kind::CastClause),
                requires: self.requires(node),
                steps: self.steps_of(node),
            },
            Kind::StructItem => {
                ItemKind::Struct { params: self.static_params(node), constructor: self.constructor(node) }
            }
            Kind::EnumItem => ItemKind::Enum {
                params: self.static_params(node),
                constructors: node.list(Kind::Constructors).map(|each| self.constructor(each)).collect(),
            },
            Kind::TypeItem if node.has(Kind::Extern) => {
                ItemKind::ExternType { params: self.static_params(node), owned: node.has_word("owned") }
            }
            Kind::TypeItem => ItemKind::Alias { params: self.static_params(node), body: self.term(node.last()) },
            Kind::ConstItem => {
                let [_, ty, value] = node.parts();
                ItemKind::Const { ty: self.term(ty), value: self.expression(value) }
            }
            _ => {
                name.name = node.first().tokens().map(|leaf| self.string(leaf)).collect();
                ItemKind::Test { body: self.block(node.last()) }
            }
        };
        Item { name, public: node.has(Kind::Pub), doc, kind, span: self.span(node) }
    }

    fn cast_member(&mut self, node: Node) -> CastMember {
        CastMember { name: self.ident(node.first()), size: node.nodes().nth(1).map(|size| self.term(size)) }
    }

    fn constructor(&mut self, node: Node) -> Constructor {
        let named = node.child(Kind::Fields).is_some_and(|fields| fields.has(Kind::LBrace));
        let fields = node
            .list(Kind::Fields)
            .map(|field| Field { name: named.then(|| self.ident(field.first())), ty: self.term(field.last()) })
            .collect();
        Constructor { name: self.ident(node.first()), fields, fact: self.clause(node, Kind::WhereClause) }
    }

    fn function(&mut self, node: Node) -> Function {
        Function {
            proof: node.has_word("proof"),
            signature: self.signature(node),
            decreases: self.clause(node, Kind::DecreasesClause),
            body: (!node.has(Kind::Extern)).then(|| self.block(node.last())),
        }
    }
}

fn append_doc(doc: &mut String, line: Option<&str>) {
    if let Some(line) = line {
        doc.push_str(line.strip_prefix(' ').unwrap_or(line));
        doc.push('\n');
    }
}
