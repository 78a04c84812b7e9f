//! The rule groups: which rule definitions apply to which command.

use types::Extension::*;

use super::{RuleDefinition, RuleGroup, consistency, hazards, performance};
use crate::checks::*;

pub(super) static ALL: &[&RuleGroup] = &[
    &RENDER_GPU_MASK,
    &BUFFER_STORAGE,
    &BUFFER_SUB_DATA,
    &COPY_BUFFER,
    &TEX_PARAMETER,
    &GET_TEX_PARAMETER,
    &COPY_IMAGE,
    &BLIT,
    &SAMPLE_LOCATIONS,
    &GET_MULTISAMPLE,
    &BARRIER,
    &WAIT_SYNC,
    &GET_QUERY_OBJECT,
    &GET,
    &GET_UNIFORM,
    &LGPU_BUFFER_STORAGE,
    &LGPU_BUFFER_SUB_DATA,
    &LGPU_COPY_IMAGE,
    &LGPU_INTERLOCK,
    &UPLOAD_GPU_MASK,
    &GET_UPLOAD_MASK,
    &ASYNC_COPY_BUFFER,
    &ASYNC_COPY_IMAGE,
    &VIEWPORT_ARRAY,
    &SCISSOR_ARRAY,
    &W_SCALE,
    &CREATE_FENCE,
    &SIGNAL_FENCES,
    &WAIT_FENCES,
    &CLIENT_WAIT_FENCES,
    &GLX_CREATE_CONTEXT,
    &GLX_MAKE_CURRENT,
    &WGL_CREATE_CONTEXT,
    &WGL_MAKE_CURRENT,
    &NEW_LIST,
    &EXTENSION,
    &hazards::RACES,
    &hazards::FENCES,
    &hazards::STORAGE,
    &hazards::BUFFER_READS,
    &hazards::ORDINARY_COPIES,
    &hazards::CONTEXTS,
    &GL,
    &consistency::BARRIERS,
    &consistency::FEEDBACK,
    &consistency::MAPPINGS,
    &consistency::SHARING,
    &consistency::SIGNALING,
    &performance::ADVICE,
];

// Lists of rule definitions that several commands share.
static OUTSIDE_PRIMITIVE: &[&RuleDefinition] = &[&context::INSIDE_BEGIN_END];
static GPU: &[&RuleDefinition] = &[&gpus::GPU_RANGE];
static MASK: &[&RuleDefinition] = &[&gpus::MASK_ZERO, &gpus::MASK_RANGE];
static LGPU_MASK: &[&RuleDefinition] = &[&gpus::MASK_ZERO, &gpus::MASK_EXTRA_BITS];
static ARRAY: &[&RuleDefinition] = &[&arrays::COUNT_NEGATIVE, &arrays::POINTER_NULL];
static FENCE_GPU: &[&RuleDefinition] = &[&gpus::GPU_RANGE, &fences::GPU_NOT_ZERO];
static FENCES: &[&RuleDefinition] = &[&fences::UNKNOWN, &fences::NOT_A_FENCE];
static RECTANGLES: &[&RuleDefinition] = &[&viewports::RANGE, &viewports::SIZE_NEGATIVE];
static BUFFER_RANGE: &[&RuleDefinition] = &[
    &buffer_range::UNKNOWN,
    &buffer_range::OFFSET_NEGATIVE,
    &buffer_range::SIZE_NEGATIVE,
];
static UPLOAD: &[&RuleDefinition] = &[
    &buffer_range::OUT_OF_BOUNDS,
    &buffer_upload::RANGE_MAPPED,
    &buffer_upload::NOT_DYNAMIC,
    &arrays::POINTER_NULL,
];
static BUFFER_COPY: &[&RuleDefinition] = &[
    &gpus::MASK_ZERO_OPERATION,
    &gpus::MASK_RANGE,
    &buffer_copy::READ_OUT_OF_BOUNDS,
    &buffer_copy::WRITE_OUT_OF_BOUNDS,
    &buffer_copy::MAPPED,
    &buffer_copy::OVERLAP,
    &buffer_copy::NOT_PER_GPU,
    &buffer_copy::NEEDS_LENIENT_DRIVER,
];
static IMAGE_COPY: &[&RuleDefinition] = &[
    &image_object::TARGET_INVALID,
    &image_object::TARGET_BUFFER,
    &image_object::TARGET_CUBE_FACE,
    &image_object::NAME_UNKNOWN,
    &image_object::TARGET_MISMATCH,
    &image_object::INCOMPLETE,
    &image_object::LEVEL_INVALID,
    &image_copy::FORMATS_INCOMPATIBLE,
    &image_copy::BLOCK_SIZE_MISMATCH,
    &image_copy::SAMPLES_DIFFER,
    &image_copy::SIZE_NEGATIVE,
    &image_copy::OUT_OF_BOUNDS,
    &image_copy::MISALIGNED,
];
static TEXTURE_PARAMETER: &[&RuleDefinition] = &[
    &texture_parameter::TARGET_INVALID,
    &texture_parameter::UNIT_INVALID,
    &texture_parameter::UNKNOWN,
    &texture_parameter::BUFFER_TEXTURE,
    &texture_parameter::TARGET_MISMATCH,
    &arrays::POINTER_NULL,
];

pub static RENDER_GPU_MASK: RuleGroup = RuleGroup {
    name: "RenderGpuMaskNV",
    extension: GpuMulticast,
    section: "20.1 Controlling Individual GPUs",
    example: "glRenderGpuMaskNV(<mask=0x2>);",
    definitions: &[
        OUTSIDE_PRIMITIVE,
        &[
            &gpus::MASK_ZERO_OPERATION,
            &gpus::MASK_RANGE_OPERATION,
            &gpus::INSIDE_CONDITIONAL_RENDER,
        ],
    ],
};

pub static BUFFER_STORAGE: RuleGroup = RuleGroup {
    name: "BufferStorage",
    extension: GpuMulticast,
    section: "20.2 Multi-GPU Buffer Storage",
    example: "glNamedBufferStorage(buffer, 64, NULL, GL_PER_GPU_STORAGE_BIT_NV | <flags=GL_DYNAMIC_STORAGE_BIT>);",
    definitions: &[
        OUTSIDE_PRIMITIVE,
        &[&buffer_storage::WITH_MAP_READ, &buffer_storage::WITH_SPARSE],
    ],
};

pub static BUFFER_SUB_DATA: RuleGroup = RuleGroup {
    name: "MulticastBufferSubDataNV",
    extension: GpuMulticast,
    section: "20.2 Multi-GPU Buffer Storage",
    example: "glMulticastBufferSubDataNV(<mask=0x2>, buffer, <offset=0>, <size=64>, <data>);",
    definitions: &[OUTSIDE_PRIMITIVE, MASK, BUFFER_RANGE, UPLOAD],
};

pub static COPY_BUFFER: RuleGroup = RuleGroup {
    name: "MulticastCopyBufferSubDataNV",
    extension: GpuMulticast,
    section: "20.2 Multi-GPU Buffer Storage",
    example: "glMulticastCopyBufferSubDataNV(<gpu=0>, <mask=0x2>, buffer, buffer, <offset=0>, <writeOffset=0>, <size=64>);",
    definitions: &[OUTSIDE_PRIMITIVE, GPU, BUFFER_RANGE, BUFFER_COPY],
};

pub static TEX_PARAMETER: RuleGroup = RuleGroup {
    name: "TexParameter",
    extension: GpuMulticast,
    section: "Modify Section 8.10 (Texture Parameters)",
    example: "gl<form=Texture>Parameteriv<suffix=>(<texture>, GL_PER_GPU_STORAGE_NV, <data=&flag>);",
    definitions: &[
        OUTSIDE_PRIMITIVE,
        TEXTURE_PARAMETER,
        &[
            &texture_parameter::IMMUTABLE,
            &texture_parameter::NOT_BOOLEAN,
        ],
    ],
};

pub static GET_TEX_PARAMETER: RuleGroup = RuleGroup {
    name: "GetTexParameter",
    extension: GpuMulticast,
    section: "New Tokens",
    example: "glGet<form=Texture>Parameteriv<suffix=>(<texture>, GL_PER_GPU_STORAGE_NV, <data=&flag>);",
    definitions: &[OUTSIDE_PRIMITIVE, TEXTURE_PARAMETER],
};

pub static COPY_IMAGE: RuleGroup = RuleGroup {
    name: "MulticastCopyImageSubDataNV",
    extension: GpuMulticast,
    section: "20.3.1 Copying Image Data Between GPUs",
    example: "glMulticastCopyImageSubDataNV(<gpu=0>, <mask=0x2>, src, <target=GL_TEXTURE_2D>, <level=0>, <x=0>, 0, <z=0>, dst, GL_TEXTURE_2D, 0, 0, 0, 0, <width=64>, <height=64>, 1);",
    definitions: &[OUTSIDE_PRIMITIVE, GPU, MASK, IMAGE_COPY],
};

pub static BLIT: RuleGroup = RuleGroup {
    name: "MulticastBlitFramebufferNV",
    extension: GpuMulticast,
    section: "20.3.1 Copying Image Data Between GPUs",
    example: "glMulticastBlitFramebufferNV(<gpu=1>, 0, 0, 0, 64, 64, 0, 0, <size=64, 64>, <buffers=GL_COLOR_BUFFER_BIT>, <filter=GL_NEAREST>);",
    definitions: &[
        OUTSIDE_PRIMITIVE,
        GPU,
        &[
            &blit::MASK_INVALID,
            &blit::FILTER_INVALID,
            &blit::DEPTH_STENCIL_FILTERED,
            &blit::INCOMPLETE,
            &blit::SAMPLES_DIFFER,
            &blit::MULTISAMPLE_SCALED,
            &blit::NOT_A_RESOLVE,
            &blit::COLOR_TYPES_DIFFER,
            &blit::INTEGER_FILTERED,
            &blit::DEPTH_STENCIL_DIFFER,
            &blit::CONDITIONAL,
        ],
    ],
};

pub static SAMPLE_LOCATIONS: RuleGroup = RuleGroup {
    name: "MulticastFramebufferSampleLocationsfvNV",
    extension: GpuMulticast,
    section: "20.3.2 Per-GPU Sample Locations",
    example: "glMulticastFramebufferSampleLocationsfvNV(<gpu=1>, fbo, <start=0>, <count=4>, <data=locations>);",
    definitions: &[
        OUTSIDE_PRIMITIVE,
        GPU,
        ARRAY,
        &[
            &sample_locations::UNSUPPORTED,
            &sample_locations::FRAMEBUFFER_UNKNOWN,
            &sample_locations::OUT_OF_TABLE,
        ],
    ],
};

pub static GET_MULTISAMPLE: RuleGroup = RuleGroup {
    name: "GetMultisamplefv",
    extension: GpuMulticast,
    section: "Modify Section 14.3.1 (Multisampling)",
    example: "glGetMultisamplefv(<pname=GL_MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV>, <index=0>, <data=xy>);",
    definitions: &[
        OUTSIDE_PRIMITIVE,
        &[
            &sample_locations::PNAME_INVALID,
            &sample_locations::INDEX_RANGE,
            &arrays::POINTER_NULL,
        ],
    ],
};

pub static BARRIER: RuleGroup = RuleGroup {
    name: "MulticastBarrierNV",
    extension: GpuMulticast,
    section: "20.5 Multi-GPU Synchronization",
    example: "glMulticastBarrierNV();",
    definitions: &[OUTSIDE_PRIMITIVE],
};

pub static WAIT_SYNC: RuleGroup = RuleGroup {
    name: "MulticastWaitSyncNV",
    extension: GpuMulticast,
    section: "20.5 Multi-GPU Synchronization",
    example: "glMulticastWaitSyncNV(<gpu=0>, <mask=0x2>);",
    definitions: &[OUTSIDE_PRIMITIVE, GPU, MASK, &[&gpus::SIGNAL_GPU_IN_MASK]],
};

pub static GET_QUERY_OBJECT: RuleGroup = RuleGroup {
    name: "MulticastGetQueryObjectNV",
    extension: GpuMulticast,
    section: "20.6 Multi-GPU Queries",
    example: "glMulticastGetQueryObjectuivNV(<gpu=1>, query, <pname=GL_QUERY_RESULT>, <data=&result>);",
    definitions: &[
        OUTSIDE_PRIMITIVE,
        GPU,
        &[
            &queries::UNKNOWN,
            &queries::ACTIVE,
            &queries::PNAME_INVALID,
            &queries::OFFSET_NEGATIVE,
            &queries::OUT_OF_BOUNDS,
            &arrays::POINTER_NULL,
        ],
    ],
};

pub static GET: RuleGroup = RuleGroup {
    name: "Get",
    extension: GpuMulticast,
    section: "New Tokens",
    example: "glGetIntegerv(GL_MULTICAST_GPUS_NV, <data=&gpus>);",
    definitions: &[OUTSIDE_PRIMITIVE, &[&arrays::POINTER_NULL]],
};

pub static GET_UNIFORM: RuleGroup = RuleGroup {
    name: "GetUniform",
    extension: GpuMulticast,
    section: "Interactions with EXT_bindable_uniform",
    example: "glGetUniformfv(program, location, values);",
    definitions: &[&[&buffer_storage::BINDABLE_PER_GPU]],
};

pub static LGPU_BUFFER_STORAGE: RuleGroup = RuleGroup {
    name: "BufferStorage",
    extension: LinkedGpuMulticast,
    section: "20.1 Multi-GPU Buffer Storage",
    example: "glNamedBufferStorage(buffer, 64, NULL, GL_LGPU_SEPARATE_STORAGE_BIT_NVX | <flags>);",
    definitions: &[&[
        &buffer_storage::WITH_PERSISTENT,
        &buffer_storage::PERSISTENT_NEEDS_NV,
    ]],
};

pub static LGPU_BUFFER_SUB_DATA: RuleGroup = RuleGroup {
    name: "LGPUNamedBufferSubDataNVX",
    extension: LinkedGpuMulticast,
    section: "20.1 Multi-GPU Buffer Storage",
    example: "glLGPUNamedBufferSubDataNVX(<mask=0x2>, buffer, <offset=0>, <size=64>, <data>);",
    definitions: &[OUTSIDE_PRIMITIVE, LGPU_MASK, BUFFER_RANGE, UPLOAD],
};

pub static LGPU_COPY_IMAGE: RuleGroup = RuleGroup {
    name: "LGPUCopyImageSubDataNVX",
    extension: LinkedGpuMulticast,
    section: "20.2 Multi-GPU Framebuffers and Textures",
    example: "glLGPUCopyImageSubDataNVX(<gpu=0>, <mask=0x2>, src, <target=GL_TEXTURE_2D>, <level=0>, <x=0>, 0, <z=0>, dst, GL_TEXTURE_2D, 0, 0, 0, 0, <width=64>, <height=64>, 1);",
    definitions: &[OUTSIDE_PRIMITIVE, GPU, LGPU_MASK, IMAGE_COPY],
};

pub static LGPU_INTERLOCK: RuleGroup = RuleGroup {
    name: "LGPUInterlockNVX",
    extension: LinkedGpuMulticast,
    section: "20.3 Multi-GPU Synchronization",
    example: "glLGPUInterlockNVX();",
    definitions: &[OUTSIDE_PRIMITIVE],
};

pub static UPLOAD_GPU_MASK: RuleGroup = RuleGroup {
    name: "UploadGpuMaskNVX",
    extension: GpuMulticast2,
    section: "Additions to Section 20.1 (Controlling Individual GPUs)",
    example: "glUploadGpuMaskNVX(<mask=0x2>);",
    definitions: &[OUTSIDE_PRIMITIVE, MASK, &[&upload_mask::UNLISTED_COMMAND]],
};

pub static GET_UPLOAD_MASK: RuleGroup = RuleGroup {
    name: "Get",
    extension: GpuMulticast2,
    section: "New Tokens",
    example: "",
    definitions: &[&[&context::UPLOAD_MASK_GETTER]],
};

pub static ASYNC_COPY_BUFFER: RuleGroup = RuleGroup {
    name: "AsyncCopyBufferSubDataNVX",
    extension: GpuMulticast2,
    section: "Modify Section 20.2 (Multi-GPU Buffer Storage)",
    example: "glAsyncCopyBufferSubDataNVX(0, NULL, NULL, <gpu=0>, <mask=0x2>, buffer, buffer, <offset=0>, <writeOffset=0>, <size=64>, <count=1>, <data=&fence>, &value);",
    definitions: &[
        OUTSIDE_PRIMITIVE,
        GPU,
        BUFFER_RANGE,
        BUFFER_COPY,
        ARRAY,
        FENCES,
    ],
};

pub static ASYNC_COPY_IMAGE: RuleGroup = RuleGroup {
    name: "AsyncCopyImageSubDataNVX",
    extension: GpuMulticast2,
    section: "Modify Section 20.3.1 (Copying Image Data Between GPUs)",
    example: "glAsyncCopyImageSubDataNVX(0, NULL, NULL, <gpu=0>, <mask=0x2>, src, <target=GL_TEXTURE_2D>, <level=0>, <x=0>, 0, <z=0>, dst, GL_TEXTURE_2D, 0, 0, 0, 0, <width=64>, <height=64>, 1, <count=1>, <data=&fence>, &value);",
    definitions: &[OUTSIDE_PRIMITIVE, GPU, MASK, IMAGE_COPY, ARRAY, FENCES],
};

pub static VIEWPORT_ARRAY: RuleGroup = RuleGroup {
    name: "MulticastViewportArrayvNVX",
    extension: GpuMulticast2,
    section: "Modify Section 13.6 (Coordinate transformations)",
    example: "glMulticastViewportArrayvNVX(<gpu=1>, <first=0>, <count=1>, <data=v>);",
    definitions: &[OUTSIDE_PRIMITIVE, GPU, ARRAY, RECTANGLES],
};

pub static SCISSOR_ARRAY: RuleGroup = RuleGroup {
    name: "MulticastScissorArrayvNVX",
    extension: GpuMulticast2,
    section: "Modify Section 13.6 (Coordinate transformations)",
    example: "glMulticastScissorArrayvNVX(<gpu=1>, <first=0>, <count=1>, <data=rectangle>);",
    definitions: &[OUTSIDE_PRIMITIVE, GPU, ARRAY, RECTANGLES],
};

pub static W_SCALE: RuleGroup = RuleGroup {
    name: "MulticastViewportPositionWScaleNVX",
    extension: GpuMulticast2,
    section: "Modify Section 13.6 (Coordinate transformations)",
    example: "glMulticastViewportPositionWScaleNVX(<gpu=1>, <index=0>, 0.5f, 0.5f);",
    definitions: &[OUTSIDE_PRIMITIVE, GPU, &[&viewports::INDEX_RANGE]],
};

pub static CREATE_FENCE: RuleGroup = RuleGroup {
    name: "CreateProgressFenceNVX",
    extension: ProgressFence,
    section: "Addition to Section 4.2",
    example: "fence = glCreateProgressFenceNVX();",
    definitions: &[OUTSIDE_PRIMITIVE],
};

pub static SIGNAL_FENCES: RuleGroup = RuleGroup {
    name: "SignalSemaphoreui64NVX",
    extension: ProgressFence,
    section: "Addition to Section 4.2",
    example: "glSignalSemaphoreui64NVX(<gpu=0>, <count=1>, <data=&fence>, &value);",
    definitions: &[OUTSIDE_PRIMITIVE, FENCE_GPU, ARRAY, FENCES],
};

pub static WAIT_FENCES: RuleGroup = RuleGroup {
    name: "WaitSemaphoreui64NVX",
    extension: ProgressFence,
    section: "Addition to Section 4.2",
    example: "glWaitSemaphoreui64NVX(<gpu=0>, <count=1>, <data=&fence>, &value);",
    definitions: &[OUTSIDE_PRIMITIVE, FENCE_GPU, ARRAY, FENCES],
};

pub static CLIENT_WAIT_FENCES: RuleGroup = RuleGroup {
    name: "ClientWaitSemaphoreui64NVX",
    extension: ProgressFence,
    section: "Addition to Section 4.2",
    example: "glClientWaitSemaphoreui64NVX(<count=1>, <data=&fence>, &value);",
    definitions: &[OUTSIDE_PRIMITIVE, ARRAY, FENCES],
};

pub static GLX_CREATE_CONTEXT: RuleGroup = RuleGroup {
    name: "glXCreateContextAttribsARB",
    extension: GlxMultigpuContext,
    section: "GLX Errors",
    example: "int attribs[] = {GLX_CONTEXT_MULTIGPU_ATTRIB_NV, <prefix=GLX_CONTEXT_MULTIGPU_ATTRIB_><mode=MULTICAST_NV>, None};\n\
        context = glXCreateContextAttribsARB(display, config, NULL, True, attribs);",
    definitions: &[&[&multigpu_mode::GLX_INVALID, &multigpu_mode::GLX_UNSUPPORTED]],
};

pub static GLX_MAKE_CURRENT: RuleGroup = RuleGroup {
    name: "glXMakeCurrent",
    extension: GlxMultigpuContext,
    section: "GLX Errors",
    example: "",
    definitions: &[&[&glx::MODE_DIFFERS, &glx::MODE_CHANGED]],
};

pub static WGL_CREATE_CONTEXT: RuleGroup = RuleGroup {
    name: "wglCreateContextAttribsARB",
    extension: WglMultigpuContext,
    section: "Errors for WGL",
    example: "int attribs[] = {WGL_CONTEXT_MULTIGPU_ATTRIB_NV, <prefix=WGL_CONTEXT_MULTIGPU_ATTRIB_><mode=MULTICAST_NV>, 0};\n\
        context = wglCreateContextAttribsARB(dc, NULL, attribs);",
    definitions: &[&[&multigpu_mode::WGL_INVALID, &multigpu_mode::WGL_UNSUPPORTED]],
};

pub static WGL_MAKE_CURRENT: RuleGroup = RuleGroup {
    name: "wglMakeCurrent",
    extension: WglMultigpuContext,
    section: "Additions to WGL_ARB_create_context",
    example: "",
    definitions: &[&[&wgl::OTHER_THREAD, &wgl::MODE_DIFFERS]],
};

pub static NEW_LIST: RuleGroup = RuleGroup {
    name: "NewList",
    extension: Core,
    section: "21.4 Display Lists",
    example: "",
    definitions: &[&[&context::IN_DISPLAY_LIST]],
};

pub static EXTENSION: RuleGroup = RuleGroup {
    name: "extension",
    extension: Core,
    section: "22.2 Pointer, String, and Related Context Queries",
    example: "",
    definitions: &[&[&context::NOT_ADVERTISED]],
};

pub static GL: RuleGroup = RuleGroup {
    name: "gl",
    extension: Core,
    section: "2.3.1 Errors",
    example: "",
    definitions: &[&[
        &driver::GL_ERROR,
        &driver::SHADER_FAILED,
        &driver::DRIVER_ERROR,
        &driver::UNKNOWN_COMMAND,
        &driver::UNMIRRORED_COMMAND,
    ]],
};
