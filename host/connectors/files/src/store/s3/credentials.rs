//! Who signs a bucket's requests: the keys that were given, or else a role of this process.

use std::io;
use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, AwsCredential, AwsCredentialProvider};
use object_store::{RetryConfig, StaticCredentialProvider};

use super::bucket::{Bucket, environment_variable};

/// The variables that describe each role, in the order in which AWS tries them. `object_store` turns to the
/// instance's metadata service when a description is incomplete, so it is given only whole ones.
const ROLES: [&[&str]; 3] = [
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
];

#[derive(Debug, PartialEq, Eq)]
enum Signer {
    Nobody,
    Keys(AwsCredential),
    /// One of [`ROLES`].
    Role(&'static [&'static str]),
    Instance,
}

/// `None` for anonymous requests. Sends nothing: a role is asked at the first request.
pub(super) fn provider(bucket: &Bucket) -> io::Result<Option<AwsCredentialProvider>> {
    let variables = match choose(bucket, environment_variable)? {
        Signer::Nobody => return Ok(None),
        Signer::Keys(keys) => return Ok(Some(Arc::new(StaticCredentialProvider::new(keys)))),
        Signer::Role(variables) => variables,
        Signer::Instance => &[],
    };
    let mut builder = AmazonS3Builder::new()
        .with_bucket_name(&bucket.name)
        .with_region(bucket.first_region())
        .with_retry(RetryConfig { max_retries: 5, ..RetryConfig::default() });
    for name in variables.iter().chain(&["AWS_ROLE_SESSION_NAME"]) {
        if let Some(value) = environment_variable(name) {
            builder = builder.with_config(name.to_lowercase().parse::<AmazonS3ConfigKey>()?, value);
        }
    }
    Ok(Some(Arc::clone(builder.build()?.credentials())))
}

fn choose(bucket: &Bucket, variable: impl Fn(&str) -> Option<String>) -> io::Result<Signer> {
    if bucket.is_anonymous {
        return Ok(Signer::Nobody);
    }
    if bucket.access_key.is_some() || bucket.secret_key.is_some() {
        return keys(bucket.access_key.clone(), bucket.secret_key.clone(), bucket.session_token.clone());
    }
    // An executor may have keys although the driver has none.
    if let Some(access_key) = variable("AWS_ACCESS_KEY_ID") {
        return keys(Some(access_key), variable("AWS_SECRET_ACCESS_KEY"), variable("AWS_SESSION_TOKEN"));
    }
    if let Some(role) = ROLES.into_iter().find(|role| role.iter().all(|name| variable(name).is_some())) {
        return Ok(Signer::Role(role));
    }
    let is_disabled = variable("AWS_EC2_METADATA_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    if !is_disabled && (bucket.is_at_amazon() || bucket.wants_instance_role) {
        return Ok(Signer::Instance);
    }
    Err(io::Error::other(
        "there are no AWS credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, \
         or the options fs.s3a.access.key and fs.s3a.secret.key",
    ))
}

fn keys(access_key: Option<String>, secret_key: Option<String>, token: Option<String>) -> io::Result<Signer> {
    let (Some(key_id), Some(secret_key)) = (access_key, secret_key) else {
        return Err(io::Error::other("an AWS access key and its secret key must be given together"));
    };
    // These two go into headers, and the signer panics on what a header cannot hold.
    if token.iter().chain([&key_id]).any(|text| text.contains(char::is_control)) {
        return Err(io::Error::other("the AWS access key or session token holds a line break or a control character"));
    }
    Ok(Signer::Keys(AwsCredential { key_id, secret_key, token }))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only decides, and builds no client.
    fn choice(bucket: &Bucket, set: &[&str]) -> io::Result<Signer> {
        choose(bucket, |name| set.contains(&name).then(|| "true".to_owned()))
    }

    #[test]
    fn no_mix_of_variables_reaches_a_disabled_metadata_service() {
        let others = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_ROLE_SESSION_NAME"];
        let names = [ROLES.concat(), others.to_vec()].concat();
        let bucket = Bucket { wants_instance_role: true, ..Bucket::new("data") };
        for mix in 0..1_usize << names.len() {
            let mut set = vec!["AWS_EC2_METADATA_DISABLED"];
            set.extend((0..names.len()).filter(|&bit| mix & (1 << bit) != 0).map(|bit| names[bit]));
            match choice(&bucket, &set) {
                Ok(Signer::Role(role)) => assert!(role.iter().all(|name| set.contains(name)), "{set:?}"),
                Ok(signer) => assert!(matches!(signer, Signer::Keys(_)), "{set:?}"),
                Err(_) => {}
            }
        }
        let refusal = choice(&bucket, &["AWS_EC2_METADATA_DISABLED", "AWS_ROLE_ARN"]).unwrap_err();
        assert!(refusal.to_string().starts_with("there are no AWS credentials"));
    }

    #[test]
    fn the_instance_signs_only_for_amazon_unless_it_is_asked_for() {
        let mut bucket = Bucket::new("data");
        assert_eq!(choice(&bucket, &["AWS_ROLE_ARN"]).unwrap(), Signer::Instance);
        assert_eq!(choice(&bucket, ROLES[0]).unwrap(), Signer::Role(ROLES[0]));
        bucket.endpoint = Some("http://127.0.0.1:9000/s3.amazonaws.com".to_owned());
        assert!(choice(&bucket, &["AWS_SESSION_TOKEN"]).is_err());
        bucket.wants_instance_role = true;
        assert_eq!(choice(&bucket, &[]).unwrap(), Signer::Instance);
    }

    #[test]
    fn keys_must_be_whole_and_fit_in_a_header() {
        let text = |text: &str| Some(text.to_owned());
        assert!(keys(text("key"), None, None).is_err());
        assert!(keys(text("key\n"), text("secret"), None).is_err());
        assert!(keys(text("key"), text("secret"), text("token")).is_ok());
    }
}
