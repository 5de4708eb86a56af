//! The set-up page's side of HTTP. What it asks for is done in `wizard/`.

mod change;
mod controls;
mod routes;
mod view;

pub(super) use change::act;
pub(super) use routes::SetupSite;
