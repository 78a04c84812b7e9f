//! Tells the detector what another API or a VR runtime does with shared memory. All of it counts as
//! work of GPU 0.

use gl_api::Class;
use multicast_core::{ObjectName, OwnershipTransfer};
use rules::hazards::{Detector, Submission, Work};
use types::{Access, CallSite, Effect, GpuIndex, Region, Resource, UncheckedReason, Usage};

use super::group::DetectorHandle;

/// A part of a swapchain's texture that goes to the headset.
#[derive(Clone, Copy)]
pub struct SubImage {
    pub texture: u32,
    /// x, y, width and height; `None` for all of it.
    pub rectangle: Option<[i32; 4]>,
    pub layers: [u32; 2],
}

/// What the other API does with the memory that it receives.
#[derive(Clone, Copy)]
enum ExternalUse {
    Write,
    /// It reads a part that is not known yet.
    Read,
    Present,
}

fn submit_external_use(
    handle: &mut DetectorHandle,
    call_site: CallSite,
    external_use: ExternalUse,
    parts: &[(ObjectName, Region)],
) {
    let first = GpuIndex::FIRST;
    let (work, effect) = match external_use {
        ExternalUse::Write => (Work::Render(first.mask()), Effect::Fill),
        ExternalUse::Read => (Work::Render(first.mask()), Effect::PresentPerGpu),
        ExternalUse::Present => (Work::Present(first), Effect::Fill),
    };
    let access = |&(object, part): &(ObjectName, Region)| {
        let (resource, region) = handle.objects.resolve_storage(object, part);
        Access {
            writes: matches!(external_use, ExternalUse::Write),
            ..Access::read(resource, region, Usage::OwnershipTransfer)
        }
    };
    let accesses = &Vec::from_iter(parts.iter().map(access));
    handle.with_detector(|detector, context| {
        detector.submit_command(&Submission {
            context,
            call_site,
            work,
            effect,
            mask_set_by: None,
            accesses,
            previous_accesses: &[],
            varies_by_gpu: false,
        })
    });
}

fn get_resource(handle: &DetectorHandle, object: ObjectName) -> Resource {
    handle.objects.resolve_storage(object, Region::ALL).0
}

pub(super) fn record_ownership_transfer(
    handle: &mut DetectorHandle,
    call_site: CallSite,
    transfer: OwnershipTransfer,
) {
    match transfer {
        OwnershipTransfer::Imported(object) => {
            let resource = get_resource(handle, object);
            handle.with_detector(|detector, _| detector.import_resource(resource))
        }
        OwnershipTransfer::Acquired { object, is_defined } => {
            let resource = get_resource(handle, object);
            submit_external_use(
                handle,
                call_site,
                ExternalUse::Write,
                &[(object, Region::ALL)],
            );
            handle.with_detector(|detector, _| detector.replace_contents(resource, is_defined))
        }
        OwnershipTransfer::Refreshed(object) => {
            let resource = get_resource(handle, object);
            handle.with_detector(|detector, _| detector.replace_contents(resource, true))
        }
        OwnershipTransfer::Released(object) => {
            match object {
                // GPUs often fill parts of a buffer that only they read.
                Some(object @ (Class::Buffer, _)) => submit_external_use(
                    handle,
                    call_site,
                    ExternalUse::Read,
                    &[(object, Region::ALL)],
                ),
                Some(object) => submit_external_use(
                    handle,
                    call_site,
                    ExternalUse::Present,
                    &[(object, Region::ALL)],
                ),
                None => handle.with_detector(|detector, _| {
                    detector
                        .reports()
                        .unchecked
                        .push((UncheckedReason::UnnamedSignal, call_site))
                }),
            }
            handle.with_detector(Detector::flush_context)
        }
        OwnershipTransfer::Unmirrored(object) => {
            let resource = object.map(|name| get_resource(handle, name));
            handle.with_detector(|detector, _| detector.record_unmirrored(resource))
        }
    }
}

pub(super) fn acquire_image(handle: &mut DetectorHandle, texture: u32) {
    let resource = get_resource(handle, (Class::Texture, texture));
    handle.with_detector(|detector, _| detector.acquire_swapchain_image(resource));
}

/// Records the release of a swapchain `texture`. Which parts of it are presented is known only at
/// the end of the frame.
pub(super) fn release_image(handle: &mut DetectorHandle, call_site: CallSite, texture: u32) {
    submit_external_use(
        handle,
        call_site,
        ExternalUse::Read,
        &[((Class::Texture, texture), Region::ALL)],
    );
    handle.with_detector(Detector::flush_context);
}

pub(super) fn present_images(
    handle: &mut DetectorHandle,
    call_site: CallSite,
    images: &[SubImage],
) {
    let parts = images
        .iter()
        .map(|image| ((Class::Texture, image.texture), image.to_region()));
    submit_external_use(
        handle,
        call_site,
        ExternalUse::Present,
        &Vec::from_iter(parts),
    );
}
