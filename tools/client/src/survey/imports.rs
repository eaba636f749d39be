//! The pallet refuses a contract without saying which host function it lacks. This builds a tiny
//! Wasm module for each import, so that each can be tried alone.

use wasm_encoder::{
    CodeSection, EntityType, ExportKind, ExportSection, Function, FunctionSection, ImportSection,
    Instruction, MemoryType, Module, TypeSection, ValType,
};
use wasmparser_nostd::{self as parser, FuncType, Import, Parser, Payload, Type, TypeRef};

/// More than the pallet has, so that no file makes us ask without end.
const MAX_IMPORTS: usize = 128;

/// A module for each function that `wasm` imports, with its name. None if it is no Wasm.
pub fn lone_modules(wasm: &[u8]) -> Vec<(String, Vec<u8>)> {
    let (mut types, mut modules) = (Vec::new(), Vec::new());
    for payload in Parser::new(0).parse_all(wasm).map_while(Result::ok) {
        match payload {
            Payload::TypeSection(section) => {
                types.extend(section.into_iter().map_while(Result::ok))
            }
            Payload::ImportSection(section) => {
                for import in section.into_iter().map_while(Result::ok).take(MAX_IMPORTS) {
                    if let TypeRef::Func(index) = import.ty
                        && let Some(Type::Func(signature)) = types.get(index as usize)
                    {
                        let name = format!("{}.{}", import.module, import.name);
                        modules.push((name, module(Some((import, signature)))));
                    }
                }
            }
            _ => {}
        }
    }
    modules
}

pub fn empty_module() -> Vec<u8> {
    module(None)
}

fn module(function: Option<(Import, &FuncType)>) -> Vec<u8> {
    let (mut types, mut imports) = (TypeSection::new(), ImportSection::new());
    types.ty().function([], []);
    if let Some((import, signature)) = function {
        // Host functions take and return integers only.
        let convert = |kind: &parser::ValType| match kind {
            parser::ValType::I64 => ValType::I64,
            _ => ValType::I32,
        };
        let (params, results) = (signature.params().iter(), signature.results().iter());
        types.ty().function(params.map(convert), results.map(convert));
        imports.import(import.module, import.name, EntityType::Function(1));
    }
    let own_function = imports.len();
    let (minimum, maximum) = (1, Some(1));
    let memory =
        MemoryType { minimum, maximum, memory64: false, shared: false, page_size_log2: None };
    imports.import("env", "memory", memory);
    let mut exports = ExportSection::new();
    for name in ["call", "deploy"] {
        exports.export(name, ExportKind::Func, own_function);
    }
    let mut module = Module::new();
    module
        .section(&types)
        .section(&imports)
        .section(FunctionSection::new().function(0))
        .section(&exports)
        .section(CodeSection::new().function(Function::new([]).instruction(&Instruction::End)));
    module.finish()
}
