//! Today's bundles have every released constructor, message and event, in the same shape.

use crate::{Release, contracts::Age};
use serde_json::{Map, Value, json};

const CONTRACTS: [&str; 5] =
    ["choice", "storage_oracle", "history_oracle", "async_oracle", "ticket_escrow"];

/// Only the contract itself calls these, so their enums may gain variants.
const INTERNAL_MESSAGES: [&str; 1] = ["relay"];

fn metadata(age: Age, contract: &str) -> Value {
    serde_json::from_str(&age.bundle_text(contract)).unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// What an encoder sees of a type. Its id, path and docs are free to change.
fn shape(metadata: &Value, id: &Value) -> Value {
    let entry = list(&metadata["types"]).iter().find(|entry| entry["id"] == *id).unwrap();
    let (kind, body) = entry["type"]["def"].as_object().unwrap().iter().next().unwrap();
    let fields = |owner: &Value| -> Value {
        let field = |it: &Value| json!([it["name"], shape(metadata, &it["type"])]);
        list(&owner["fields"]).iter().map(field).collect()
    };
    let variant = |it: &Value| (format!("{} {}", it["index"], it["name"]), fields(it));
    let body = match kind.as_str() {
        "primitive" => body.clone(),
        "composite" => fields(body),
        "variant" => list(&body["variants"]).iter().map(variant).collect::<Map<_, _>>().into(),
        "tuple" => list(body).iter().map(|id| shape(metadata, id)).collect(),
        "array" | "compact" | "sequence" => json!([body["len"], shape(metadata, &body["type"])]),
        other => panic!("a type of the unknown kind {other}"),
    };
    json!({ kind: body })
}

/// What a caller depends on in a constructor, message or event.
fn signature(metadata: &Value, entry: &Value) -> Value {
    let argument =
        |it: &Value| json!([it["label"], it["indexed"], shape(metadata, &it["type"]["type"])]);
    json!({
        "selector": entry["selector"],
        "signature_topic": entry["signature_topic"],
        "payable": entry["payable"],
        "mutates": entry["mutates"],
        "arguments": list(&entry["args"]).iter().map(argument).collect::<Value>(),
        "returns": entry.get("returnType").map(|it| shape(metadata, &it["type"])),
    })
}

/// The path to the first place where two signatures differ.
fn difference(released: &Value, today: &Value, may_grow: bool) -> Option<String> {
    let within = |key: &dyn ToString, released, today| {
        difference(released, today, may_grow).map(|rest| format!("/{}{rest}", key.to_string()))
    };
    match (released, today) {
        (Value::Object(old), Value::Object(new)) => {
            let added = new.keys().find(|key| !may_grow && !old.contains_key(*key));
            (old.iter().find_map(|(key, value)| within(key, value, &today[key])))
                .or(added.map(|key| format!(" gained {key}")))
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            (0..old.len()).find_map(|index| within(&index, &old[index], &new[index]))
        }
        _ => (released != today).then(|| format!(" was {released}, and is {today}")),
    }
}

fn breaks(released: &Value, today: &Value) -> Vec<String> {
    let mut breaks = Vec::new();
    for section in ["constructors", "messages", "events"] {
        for old in list(&released["spec"][section]) {
            let label = old["label"].as_str().unwrap();
            let change = match list(&today["spec"][section]).iter().find(|it| it["label"] == label)
            {
                None => Some(" is gone".to_owned()),
                Some(new) => difference(
                    &signature(released, old),
                    &signature(today, new),
                    INTERNAL_MESSAGES.contains(&label),
                ),
            };
            breaks.extend(change.map(|change| format!("{label}{change}")));
        }
    }
    breaks
}

#[test]
fn every_released_constructor_message_and_event_is_unchanged() {
    for (age, contract) in Release::ALL.iter().flat_map(|it| CONTRACTS.map(|name| (*it, name))) {
        let breaks =
            breaks(&metadata(Age::Released(age), contract), &metadata(Age::Today, contract));
        assert!(breaks.is_empty(), "{age:?} {contract}: {breaks:#?}");
    }
}

#[test]
fn the_comparison_finds_each_kind_of_break() {
    let released = metadata(Age::Released(Release::First), "choice");
    let variants = |name: &str| {
        let named = |it: &Value| list(&it["type"]["path"]).last().is_some_and(|it| it == name);
        let position = list(&released["types"]).iter().position(named).unwrap();
        format!("/types/{position}/type/def/variant/variants")
    };
    let grown = |name: &str| {
        let mut variants = list(released.pointer(&variants(name)).unwrap()).to_vec();
        variants.push(json!({ "index": 99, "name": "New" }));
        Value::from(variants)
    };
    for (place, value, broken) in [
        ("/spec/constructors/0/label".to_owned(), json!("other"), Some("new is gone")),
        ("/spec/messages/0/selector".to_owned(), json!("0x00000000"), Some("create/selector")),
        ("/spec/messages/0/payable".to_owned(), json!(false), Some("create/payable")),
        ("/spec/messages/1/args/0/type/type".to_owned(), json!(3), Some("activate/arguments/0")),
        ("/spec/messages/1/returnType/type".to_owned(), json!(3), Some("activate/returns")),
        ("/spec/events/0/signature_topic".to_owned(), json!("0x"), Some("Created/signature")),
        (variants("Rule") + "/0/index", json!(5), Some("create/arguments/0")),
        (variants("Fallback"), grown("Fallback"), Some("create/arguments/0")),
        (variants("Relay") + "/0/index", json!(9), Some("relay/arguments/0")),
        (variants("Relay"), grown("Relay"), None),
        ("/spec/messages/0/docs".to_owned(), json!([]), None),
    ] {
        let mut changed = released.clone();
        *changed.pointer_mut(&place).unwrap() = value;
        match (breaks(&released, &changed).first(), broken) {
            (Some(found), Some(broken)) => assert!(found.starts_with(broken), "{place}: {found}"),
            (found, broken) => assert_eq!(found.map(String::as_str), broken, "{place}"),
        }
    }
}
