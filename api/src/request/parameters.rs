//! The parameters of a query string or a form.

use oxrdf::NamedNode;

use crate::error::ApiError;

/// Names and values, decoded, in the order given.
#[derive(Default)]
pub(crate) struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub(crate) fn of(uri: &axum::http::Uri) -> Result<Self, ApiError> {
        let mut parameters = Self::default();
        parameters.add(uri.query().unwrap_or_default().as_bytes())?;
        Ok(parameters)
    }

    /// Those of the URL, and of a body that is a small form.
    pub(crate) fn with_form(uri: &axum::http::Uri, form: &[u8]) -> Result<Self, ApiError> {
        let mut parameters = Self::of(uri)?;
        parameters.add(form.trim_ascii()).map(|()| parameters)
    }

    /// Adds the pairs of URL-encoded text.
    pub(crate) fn add(&mut self, encoded: &[u8]) -> Result<(), ApiError> {
        // Each pair costs far more memory than the two bytes that it may take to send.
        const MOST: usize = 100_000;
        for pair in encoded.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()) {
            if self.0.len() == MOST {
                return Err(ApiError::bad_request(format!("there are over {MOST} parameters")));
            }
            let mut parts = pair.splitn(2, |&byte| byte == b'=');
            let mut next = || decode(parts.next().unwrap_or_default());
            self.0.push((next()?, next()?));
        }
        Ok(())
    }

    /// Adds one parameter that came some other way.
    pub(crate) fn push(&mut self, name: &str, value: String) {
        self.0.push((name.to_owned(), value));
    }

    pub(crate) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.all(name).next().is_some()
    }

    /// The value of a parameter that may be given only once.
    pub(crate) fn one<'a>(&'a self, name: &'a str) -> Result<Option<&'a str>, ApiError> {
        let mut values = self.all(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(ApiError::bad_request(format!("`{name}` is given twice; send only one"))),
        }
    }

    /// Takes out a parameter that may be given only once.
    pub(crate) fn take(&mut self, name: &str) -> Result<Option<String>, ApiError> {
        self.one(name)?;
        Ok(self.0.iter().position(|(key, _)| key == name).map(|index| self.0.remove(index).1))
    }

    /// Refuses every parameter but those `known`.
    pub(crate) fn allow_only(&self, known: &[&str]) -> Result<(), ApiError> {
        match self.0.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            None => Ok(()),
            Some((name, _)) => Err(ApiError::bad_request(format!(
                "`{name}` is not a parameter here; name a graph with `graph=IRI` or `default`"
            ))),
        }
    }

    /// A switch, which is on when it is given bare or as `true`.
    pub(crate) fn switch(&self, name: &str) -> Result<bool, ApiError> {
        match self.one(name)?.map(str::to_ascii_lowercase).as_deref() {
            None | Some("false" | "0") => Ok(false),
            Some("" | "true" | "1") => Ok(true),
            Some(_) => Err(ApiError::bad_request(format!("`{name}` must be true or false"))),
        }
    }

    /// The values of a parameter that names graphs. Forms send empty ones, which are passed over.
    pub(crate) fn iris(&self, name: &str) -> Result<Vec<NamedNode>, ApiError> {
        let parse = |value| {
            NamedNode::new(value).map_err(|error| {
                ApiError::bad_request(format!("`{name}` must be an absolute IRI: {error}"))
            })
        };
        self.all(name).filter(|value| !value.is_empty()).map(parse).collect()
    }
}

/// Decodes strictly: the usual decoders replace bytes that are not UTF-8, which would store other
/// text than was sent.
fn decode(encoded: &[u8]) -> Result<String, ApiError> {
    let mut bytes = Vec::with_capacity(encoded.len());
    for (index, word) in encoded.split(|&byte| byte == b'+').enumerate() {
        bytes.extend((index > 0).then_some(b' '));
        bytes.extend(percent_encoding::percent_decode(word));
    }
    String::from_utf8(bytes).map_err(|_| {
        ApiError::bad_request(
            "a parameter is not UTF-8; encode it as UTF-8, then percent-encode it",
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_decoded_once_and_strictly() {
        let mut parameters = Parameters::default();
        parameters.add(b"q=1+%2B+%2531=%C3%A9&&default").unwrap();
        assert_eq!(parameters.one("q").unwrap(), Some("1 + %31=é"));
        assert!(parameters.switch("default").unwrap());
        assert!(parameters.add(b"q=caf%E9").is_err());
    }
}
