//! `MulticastGetQueryObject*NV`, with the errors of `GetQueryObject*`.

use types::objects::{Buffer, Named, Query};
use types::tokens::*;

use super::buffer_range::{self, ByteRange};
use super::prelude::*;
use super::{arrays, gpus};

pub(crate) static UNKNOWN: RuleDefinition = RuleDefinition {
    name: "query-unknown",
    effect: Raises(InvalidOperation),
    summary: "The id is not that of a query",
    explanation: "A name from glGenQueries becomes a query only when it is first begun. Programs often \
        meet this in their first frame, when they ask for the result of the frame before.",
    incorrect_example: "glGenQueries(1, &query);\nCALL()",
    correct_example: "glGenQueries(1, &query);\nglBeginQuery(GL_SAMPLES_PASSED, query);\ndraw();\nglEndQuery(GL_SAMPLES_PASSED);\nCALL()",
};

pub(crate) static ACTIVE: RuleDefinition = RuleDefinition {
    name: "query-active",
    effect: Raises(InvalidOperation),
    summary: "The query has not been ended",
    explanation: "Nothing can be asked of a query between glBeginQuery and glEndQuery, not even whether \
        its result is available.",
    incorrect_example: "CALL()\nglEndQuery(GL_SAMPLES_PASSED);",
    correct_example: "glEndQuery(GL_SAMPLES_PASSED);\nCALL()",
};

pub(crate) static PNAME_INVALID: RuleDefinition = RuleDefinition {
    name: "pname-invalid",
    effect: Raises(InvalidEnum),
    summary: "pname is no property of a query",
    explanation: "A query has GL_QUERY_RESULT, GL_QUERY_RESULT_NO_WAIT, GL_QUERY_RESULT_AVAILABLE and \
        GL_QUERY_TARGET.",
    incorrect_example: "CALL(pname=GL_SAMPLES_PASSED)",
    correct_example: "CALL()",
};

pub(crate) static OUT_OF_BOUNDS: RuleDefinition = RuleDefinition {
    name: "result-out-of-bounds",
    effect: Raises(InvalidOperation),
    summary: "The result would be written past the end of the query buffer",
    explanation: "While a buffer is bound to GL_QUERY_BUFFER, the last argument is an offset into it and \
        not a pointer. The whole result must fit.",
    incorrect_example: "glBindBuffer(GL_QUERY_BUFFER, buffer);\nCALL()",
    correct_example: "glBindBuffer(GL_QUERY_BUFFER, 0);\nCALL()",
};

pub(crate) static OFFSET_NEGATIVE: RuleDefinition = RuleDefinition {
    summary: "The offset into the query buffer is negative",
    incorrect_example: "glBindBuffer(GL_QUERY_BUFFER, buffer);\nCALL(data=(GLuint *)-4)",
    correct_example: "glBindBuffer(GL_QUERY_BUFFER, buffer);\nCALL(data=(GLuint *)4)",
    ..buffer_range::OFFSET_NEGATIVE
};

pub struct QueryCall {
    pub gpu: u32,
    pub query: Named<Query>,
    pub pname: u32,
    /// The buffer bound to `QUERY_BUFFER`.
    pub buffer: Named<Buffer>,
    /// An offset into `buffer` if one is bound, and otherwise a pointer.
    pub params: i64,
    pub result_bytes: i64,
}

pub fn check_get_query_object(
    checker: &mut Checker,
    gpu_count: u32,
    call: &QueryCall,
) -> CheckResult {
    let (id, pname) = (call.query.name, call.pname);
    gpus::check_gpu_index(checker, gpu_count, "gpu", call.gpu)?;
    let query = checker.require_some(&UNKNOWN, call.query.object, || {
        detail!("id is {id}, which names no query")
            .with_hint("a name from glGenQueries is no query until it is begun")
    })?;
    checker.require(&ACTIVE, !query.active, || {
        detail!("query {id} is active")
            .with_hint("call glEndQuery first")
            .with_object(ObjectKind::Query, id)
    })?;
    let is_valid_pname = matches!(
        pname,
        QUERY_RESULT | QUERY_RESULT_NO_WAIT | QUERY_RESULT_AVAILABLE | QUERY_TARGET
    );
    checker.require(&PNAME_INVALID, is_valid_pname, || {
        detail!("pname is {pname:#06x}, not GL_QUERY_RESULT, GL_QUERY_RESULT_NO_WAIT, GL_QUERY_RESULT_AVAILABLE or GL_QUERY_TARGET")
    })?;
    let Some(buffer) = call.buffer.object else {
        return arrays::check_pointer(checker, "params", call.params == 0);
    };
    let name = call.buffer.name;
    checker.require(&OFFSET_NEGATIVE, call.params >= 0, || {
        detail!(
            "params is the offset {} into query buffer {name}, but the least is 0",
            call.params
        )
        .with_object(ObjectKind::Buffer, name)
    })?;
    let span = ByteRange::new(call.params, call.result_bytes);
    checker.require(&OUT_OF_BOUNDS, span.fits_in(&buffer), || {
        detail!(
            "the result goes to bytes {span} of query buffer {name}, which has {} bytes",
            buffer.size
        )
        .with_hint("if params is meant as a pointer, bind 0 to GL_QUERY_BUFFER first")
        .with_object(ObjectKind::Buffer, name)
    })
}
