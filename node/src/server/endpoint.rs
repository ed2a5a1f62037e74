//! One method of one path: its handler, and what the OpenAPI document says of it.

use actix_web::http::Method;
use actix_web::{FromRequest, Handler, Responder, Route, web};
use utoipa::openapi::path::{OperationBuilder, Parameter, ParameterIn};
use utoipa::openapi::request_body::RequestBodyBuilder;
use utoipa::openapi::schema::{KnownFormat, SchemaFormat, Type};
use utoipa::openapi::{ArrayBuilder, Content, ObjectBuilder, Ref, RefOr, Required, ResponseBuilder, Schema};
use utoipa::{IntoParams, ToSchema};

use crate::api::Problem;

pub(super) const BYTES: &str = "application/octet-stream";

pub(super) struct Endpoint {
    pub(super) method: Method,
    /// As the router takes it. A final `*` lets the last parameter have slashes.
    pub(super) path: &'static str,
    pub(super) needs_token: bool,
    pub(super) route: Box<dyn Fn(Method) -> Route>,
    pub(super) operation: OperationBuilder,
    /// The named types that the operation refers to.
    pub(super) schemas: Vec<(String, RefOr<Schema>)>,
}

impl Endpoint {
    /// Any request can be refused because the member has failed, is busy or is stopping.
    pub(super) fn new<Args: FromRequest + 'static>(
        method: Method,
        path: &'static str,
        handler: impl Handler<Args, Output: Responder + 'static>,
    ) -> Self {
        let route = Box::new(move |method| web::method(method).to(handler.clone()));
        let operation = OperationBuilder::new();
        Self { method, path, needs_token: true, route, operation, schemas: Vec::new() }.refusals(&[500, 503])
    }

    /// Gives it the name of a generated client's method, and says what it does.
    pub(super) fn about(self, name: &str, summary: &str) -> Self {
        Self { operation: self.operation.operation_id(Some(name)).summary(Some(summary)), ..self }
    }

    pub(super) fn public(self) -> Self {
        Self { needs_token: false, ..self }
    }

    /// The parameters in its path.
    pub(super) fn segments<P: IntoParams>(self) -> Self {
        self.parameters(P::into_params(|| Some(ParameterIn::Path)))
    }

    pub(super) fn query<Q: IntoParams>(self) -> Self {
        self.parameters(Q::into_params(|| Some(ParameterIn::Query)))
    }

    fn parameters(self, parameters: Vec<Parameter>) -> Self {
        Self { operation: parameters.into_iter().fold(self.operation, OperationBuilder::parameter), ..self }
            .refusals(&[400])
    }

    /// It takes raw bytes.
    pub(super) fn body(self, description: &str) -> Self {
        let body = RequestBodyBuilder::new().description(Some(description)).content(BYTES, raw(BYTES));
        let operation = self.operation.request_body(Some(body.required(Some(Required::False)).build()));
        Self { operation, ..self }.refusals(&[408, 413, 415])
    }

    /// Its 200 has a body that is not JSON, in one of these media types.
    pub(super) fn gives(self, media_types: &[&str], description: &str) -> Self {
        self.response(200, description, media_types.iter().map(|&media_type| (media_type, raw(media_type))))
    }

    pub(super) fn json<T: ToSchema>(self, description: &str) -> Self {
        self.typed::<T>(200, description)
    }

    /// Its 200 has a `T` on each line. OpenAPI 3.1 has no word for that but "array".
    pub(super) fn lines<T: ToSchema>(mut self, description: &str) -> Self {
        let lines = Content::new(Some(ArrayBuilder::new().items(self.refer_to::<T>())));
        self.response(200, description, [("application/x-ndjson", lines)])
    }

    pub(super) fn empty(self, status: u16, description: &str) -> Self {
        self.response(status, description, [])
    }

    pub(super) fn may_be_pending(self) -> Self {
        self.empty(202, "The wait has run out, and the work goes on. The header Acool-Warning may say why.")
    }

    pub(super) fn refusals(self, statuses: &[u16]) -> Self {
        let refusal = |endpoint: Self, &status| endpoint.typed::<Problem>(status, "A refusal. Its `error` says which.");
        statuses.iter().fold(self, refusal)
    }

    fn typed<T: ToSchema>(mut self, status: u16, description: &str) -> Self {
        let body = Content::new(Some(self.refer_to::<T>()));
        self.response(status, description, [("application/json", body)])
    }

    fn refer_to<T: ToSchema>(&mut self) -> Ref {
        self.schemas.push((T::name().into(), T::schema()));
        T::schemas(&mut self.schemas);
        Ref::from_schema_name(T::name())
    }

    fn response<'a>(
        self,
        status: u16,
        description: &str,
        bodies: impl IntoIterator<Item = (&'a str, Content)>,
    ) -> Self {
        let response = ResponseBuilder::new().description(description);
        let response =
            bodies.into_iter().fold(response, |response, (media_type, body)| response.content(media_type, body));
        Self { operation: self.operation.response(status.to_string(), response), ..self }
    }
}

fn raw(media_type: &str) -> Content {
    let format = (media_type == BYTES).then_some(SchemaFormat::KnownFormat(KnownFormat::Binary));
    Content::new(Some(ObjectBuilder::new().schema_type(Type::String).format(format)))
}
