//! The fields by which Metalus reads an AWS credential, such as `awsAccessKey`, from those that users write.

use crate::{Map, Value};

pub(crate) const PACKAGE: &str = "com.acxiom.aws.";
/// Its `credentialValue` is JSON text.
pub(crate) const JSON_CLASS: &str = "DefaultAWSCredential";

/// The other classes: each one's name, the name of its credential, and what its parameters start with.
pub(crate) const CLASSES: [(&str, &str, &str); 3] = [
    ("AWSBasicCredential", "AWSCredential", ""),
    ("AWSCloudWatchCredential", "AWSCloudWatchCredential", "cloudWatch"),
    ("AWSDynamoDBCredential", "AWSDynamoDBCredential", "dynamoDB"),
];

/// Each field, after the parameter that gives it.
const FIELDS: [(&str, &str); 5] = [
    ("accessKeyId", "awsAccessKey"),
    ("secretAccessKey", "awsAccessSecret"),
    ("sessionToken", "sessionToken"),
    ("role", "awsRole"),
    ("accountId", "awsAccountId"),
];

/// From parameters such as `accessKeyId`, or `dynamoDBAccessKeyId` with that prefix.
pub(crate) fn fields(parameters: &Map, prefix: &str) -> Map {
    let field = |(parameter, field): &(&str, &str)| {
        let wanted = format!("{prefix}{parameter}");
        let (_, value) = parameters.iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted))?;
        Some(((*field).into(), value.present()?.to_string().into()))
    };
    FIELDS.iter().filter_map(field).collect()
}

/// Those of a [`JSON_CLASS`]. Its JSON has the usual parameters, or else one entry from the key to its secret.
pub(crate) fn fields_of_json(parameters: &Map) -> Map {
    let stored = match parameters.get("credentialValue").and_then(Value::present) {
        Some(Value::Text(json)) => Value::from_plain_json(&serde_json::from_str(json).unwrap_or_default()),
        other => other.cloned().unwrap_or_default(),
    };
    let stored = stored.as_map().cloned().unwrap_or_default();
    let mut found = fields(parameters, "");
    found.extend(fields(&stored, ""));
    if let Some((key, secret)) = stored.first().filter(|_| found.is_empty()) {
        found.insert("awsAccessKey".into(), Value::Text(key.clone()));
        found.insert("awsAccessSecret".into(), secret.clone());
    }
    found
}

/// Gives the fields to a `className` object of one of the credential classes.
pub(crate) fn complete_object(class: &str, own: &mut Map) {
    let Some(name) = class.strip_prefix(PACKAGE).and_then(|rest| rest.rsplit('.').next()) else { return };
    let parameters = own.get("parameters").and_then(Value::as_map).unwrap_or(own);
    let found = match CLASSES.iter().find(|(class, ..)| *class == name) {
        Some((_, _, prefix)) => fields(parameters, prefix),
        None if name == JSON_CLASS => fields_of_json(parameters),
        None => return,
    };
    own.extend(found);
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn keys_of(class: &str, parameters: serde_json::Value) -> [String; 2] {
        let mut own = Map::from([("parameters".into(), Value::from_plain_json(&parameters))]);
        complete_object(&format!("com.acxiom.aws.utils.{class}"), &mut own);
        ["awsAccessKey", "awsAccessSecret"].map(|field| own[field].to_string())
    }

    #[test]
    fn every_class_has_the_same_fields() {
        let usual = json!({"accessKeyId": "k", "secretAccessKey": "s"});
        let prefixed = json!({"accessKeyId": "other", "dynamoDBAccessKeyId": "k", "dynamoDBSecretAccessKey": "s"});
        assert_eq!(keys_of("AWSBasicCredential", usual.clone()), ["k", "s"]);
        assert_eq!(keys_of("AWSDynamoDBCredential", prefixed), ["k", "s"]);
        assert_eq!(keys_of(JSON_CLASS, json!({"credentialValue": usual.to_string()})), ["k", "s"]);
        assert_eq!(keys_of(JSON_CLASS, json!({"credentialValue": r#"{"k": "s"}"#})), ["k", "s"]);
        assert_eq!(keys_of(JSON_CLASS, usual), ["k", "s"]);
    }
}
