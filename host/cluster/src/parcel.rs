//! What crosses the network in place of a plan: its bytes, and the components that its kernels name.
//!
//! To Ballista a parcel is a plan of one extension node, so it passes it to our codec unopened.

use datafusion::common::Result;
use prost::Message;

use crate::codec::decode_message;

#[derive(Message)]
pub(crate) struct Parcel {
    #[prost(bytes = "vec", tag = 1)]
    pub plan: Vec<u8>,
    #[prost(message, repeated, tag = 2)]
    pub components: Vec<Component>,
}

#[derive(Message)]
pub(crate) struct Component {
    #[prost(string, tag = 1)]
    pub id: String,
    /// Left out when the receiver should have it already.
    #[prost(bytes = "vec", optional, tag = 2)]
    pub code: Option<Vec<u8>>,
}

/// DataFusion's `PhysicalPlanNode`, when it is an extension.
#[derive(Message)]
struct Node {
    #[prost(message, required, tag = 18)]
    extension: Extension,
}

/// DataFusion's `PhysicalExtensionNode` without its inputs, which are passed over however deep they are.
#[derive(Message)]
struct Extension {
    #[prost(message, required, tag = 1)]
    parcel: Parcel,
}

impl Parcel {
    /// Names the components, and holds the code of none.
    pub fn new(plan: Vec<u8>, components: impl IntoIterator<Item = String>) -> Self {
        Self { plan, components: components.into_iter().map(|id| Component { id, code: None }).collect() }
    }

    /// The bytes of a plan node that holds this parcel and has no inputs.
    pub fn into_node(self) -> Vec<u8> {
        Node { extension: Extension { parcel: self } }.encode_to_vec()
    }

    pub fn from_node(bytes: &[u8]) -> Result<Self> {
        Ok(decode_message::<Node>(bytes)?.extension.parcel)
    }
}
