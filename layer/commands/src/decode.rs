//! The decoder: converts the typed arguments of each role (all forms of one GL operation) into an
//! `Operation`. It dereferences no pointer, since the call has not been validated yet.

use gl_api::*;
use types::Span;
use types::objects::TextureRef;

use crate::buffers::{BufferCopy, BufferOperation as B, BufferRef};
use crate::call::Call;
use crate::debug_state::{self, DebugCallback, DebugState as D, LogOutput, MessageControl};
use crate::draw::{Draw, DrawRange, Indirect, Ranges, Starts};
use crate::external::{Barriers, External as E, SemaphoreImport};
use crate::generated::arguments::{Arguments as A, GetInterface};
use crate::images::{
    ImageCopy, ImageLocation, ImageOperation as I, Pixels, Rectangle, Texels, TextureShape,
};
use crate::multicast::{CopyEnds, CopyFences, Fences, GpuCopy, GpuSetting, Multicast as M};
use crate::operation::Operation::{
    self, Bind, Buffer, Debug, External, Image, List, Multicast, Object, Query, Set, Sync,
};
use crate::operation::{
    Binding, Condition, DebugCommand, ListCommand, ListNames, ObjectCommand, Setting, SyncAction,
    Synchronization as S,
};
use crate::pointers::{Pointer, Strings, TextOutput};
use crate::queries::{
    InterfaceQuery, QueryRead, QueryRef, StateQuery as Q, UniformList, UniformResult,
};
use crate::render::{Blit, RasterSource, Render};

// Groups of parameters that several roles have. In some a parameter is optional, hence each `into`.

macro_rules! buffer {
    ($a:ident) => {
        BufferRef::new($a.buffer, $a.target)
    };
}

macro_rules! texture {
    ($a:ident) => {
        TextureRef::new($a.texture, $a.texunit, $a.target.into())
    };
}

macro_rules! texels {
    ($a:ident, $texture:expr, $depth:expr) => {{
        let offsets = [$a.xoffset.into(), $a.yoffset, $a.zoffset];
        Texels::new(
            $texture,
            $a.level,
            offsets,
            [$a.width.into(), $a.height, $depth],
        )
    }};
}

macro_rules! buffer_copy {
    ($a:ident, $from:expr, $to:expr) => {
        BufferCopy {
            from: $from,
            to: $to,
            from_offset: $a.read_offset,
            to_offset: $a.write_offset,
            size: $a.size,
        }
    };
}

macro_rules! image_copy {
    ($a:ident) => {{
        let location = |name, target, level, origin| ImageLocation {
            name,
            target,
            level,
            origin,
        };
        let (from, to) = (
            [$a.src_x, $a.src_y, $a.src_z],
            [$a.dst_x, $a.dst_y, $a.dst_z],
        );
        ImageCopy {
            from: location($a.src_name, $a.src_target, $a.src_level, from),
            to: location($a.dst_name, $a.dst_target, $a.dst_level, to),
            size: [$a.src_width, $a.src_height, $a.src_depth],
        }
    }};
}

macro_rules! gpu_copy {
    ($a:ident, $ends:expr) => {{
        let fences = || {
            Some(CopyFences {
                waits: Fences::new($a.wait_semaphore_array?, $a.wait_value_array?),
                signals: Fences::new($a.signal_semaphore_array?, $a.signal_value_array?),
            })
        };
        Multicast(M::Copy(GpuCopy {
            from: $a.src_gpu,
            to: $a.dst_gpu_mask,
            ends: $ends,
            fences: fences(),
        }))
    }};
}

macro_rules! shape {
    ($a:ident) => {
        TextureShape {
            format: $a.internalformat,
            levels: $a.levels.unwrap_or(1),
            size: ($a.width, $a.height, $a.depth),
            samples: $a.samples.zip($a.fixedsamplelocations),
        }
    };
}

macro_rules! barriers {
    ($a:ident, $layouts:expr) => {
        Barriers {
            buffers: $a.buffers,
            textures: $a.textures,
            layouts: $layouts,
        }
    };
}

macro_rules! fences {
    ($a:ident) => {
        Fences::new($a.semaphore_array, $a.fence_value_array)
    };
}

macro_rules! blit {
    ($a:ident, $framebuffers:expr) => {
        Blit {
            framebuffers: $framebuffers,
            from: [$a.src_x0, $a.src_y0, $a.src_x1, $a.src_y1],
            to: [$a.dst_x0, $a.dst_y0, $a.dst_x1, $a.dst_y1],
            mask: $a.mask,
            filter: $a.filter,
        }
    };
}

#[inline]
#[allow(clippy::useless_conversion)]
pub fn decode(call: Call<'_>) -> Operation<'_> {
    let draw = |index_type, ranges| Operation::Draw(Draw { index_type, ranges });
    let render = Operation::Render;
    let value = |pname, index, value: u32| Set(Setting::Value(pname, index, [value as i32; 4]));
    let sync = |handle, action| Sync(S::SyncObject(handle, action));
    let debug = |state| Debug(DebugCommand::State(state));
    let on_gpu = |gpu, setting, base_command| {
        Multicast(M::Set {
            gpu,
            setting,
            base_command: call.as_base_command(base_command),
        })
    };
    match A::of(call) {
        A::RenderGpuMask(a) => Multicast(M::RenderMask(a.mask)),
        A::UploadGpuMask(a) => Multicast(M::UploadMask(a.mask)),
        A::MulticastBarrier => Multicast(M::Barrier),
        A::MulticastWaitSync(a) => Multicast(M::WaitSync {
            signalling: a.signal_gpu,
            waiting: a.wait_gpu_mask,
        }),
        A::MulticastUpload(a) => Multicast(M::Upload {
            mask: a.gpu_mask,
            buffer: a.buffer,
            offset: a.offset,
            data: a.data,
            base_command: call.as_base_command(Command::NamedBufferSubData),
        }),
        A::MulticastCopyBuffer(a) => gpu_copy!(
            a,
            CopyEnds::Buffers(buffer_copy!(a, a.read_buffer, a.write_buffer))
        ),
        A::MulticastCopyImage(a) => gpu_copy!(a, CopyEnds::Images(image_copy!(a))),
        A::MulticastBlit(a) => Multicast(M::Blit {
            from: a.src_gpu,
            to: a.dst_gpu,
            blit: blit!(a, [None; 2]),
        }),
        A::MulticastViewports(a) => on_gpu(
            a.gpu,
            GpuSetting::Viewports(a.first, a.v),
            Command::ViewportArrayv,
        ),
        A::MulticastScissors(a) => on_gpu(
            a.gpu,
            GpuSetting::Scissors(a.first, a.v),
            Command::ScissorArrayv,
        ),
        A::MulticastWScale(a) => on_gpu(
            a.gpu,
            GpuSetting::WScale(a.index),
            Command::ViewportPositionWScaleNV,
        ),
        A::MulticastSampleLocations(a) => {
            let setting = GpuSetting::SampleLocations {
                framebuffer: a.framebuffer,
                start: a.start,
                locations: a.v,
            };
            on_gpu(
                a.gpu,
                setting,
                Command::NamedFramebufferSampleLocationsfvARB,
            )
        }
        A::MulticastQueryResult(a) => Multicast(M::QueryResult {
            gpu: a.gpu,
            read: QueryRead::new(a.id, a.pname, a.params),
            base_command: call.as_base_command(match a.params.as_output().scalar() {
                Scalar::I32 => Command::GetQueryObjectiv,
                Scalar::U32 => Command::GetQueryObjectuiv,
                Scalar::I64 => Command::GetQueryObjecti64v,
                _ => Command::GetQueryObjectui64v,
            }),
        }),
        A::CreateProgressFence => Multicast(M::CreateFence),
        A::SignalFences(a) => Multicast(M::Signal(a.signal_gpu, fences!(a))),
        A::WaitFences(a) => Multicast(M::Wait(a.wait_gpu, fences!(a))),
        A::ClientWaitFences(a) => Multicast(M::ClientWait(fences!(a))),

        A::DrawArrays(a) => {
            let range = DrawRange::new(
                a.first.into(),
                a.count,
                None,
                a.instancecount,
                a.baseinstance,
            );
            draw(None, Ranges::One(range))
        }
        A::DrawElements(a) => {
            let start = a.indices.address as i64;
            let mut range = DrawRange::new(
                start,
                a.count,
                a.basevertex,
                a.instancecount,
                a.baseinstance,
            );
            range.stated_indices =
                (a.start.zip(a.end)).map(|(start, end)| (start.into()..i64::from(end) + 1).into());
            draw(Some(a.type_), Ranges::One(range))
        }
        A::MultiDrawArrays(a) => draw(
            None,
            Ranges::Many {
                starts: Starts::Vertices(a.first),
                counts: a.count,
                base_vertices: None,
            },
        ),
        A::MultiDrawElements(a) => {
            let starts = Starts::Indices(a.indices.as_array(a.count.count()));
            draw(
                Some(a.type_),
                Ranges::Many {
                    starts,
                    counts: a.count,
                    base_vertices: a.basevertex,
                },
            )
        }
        A::DrawIndirect(a) => {
            let indirect =
                Indirect::new(a.indirect.address, a.type_.is_some(), a.drawcount, a.stride);
            draw(a.type_, Ranges::Indirect(indirect))
        }
        A::DrawIndirectCount(a) => {
            let (draws, stride) = (Some(a.maxdrawcount), Some(a.stride));
            let mut indirect = Indirect::new(a.indirect.address, a.type_.is_some(), draws, stride);
            indirect.count_offset = Some(a.drawcount);
            draw(a.type_, Ranges::Indirect(indirect))
        }
        A::DrawOther => draw(None, Ranges::Unknown),
        A::Begin(_) => Operation::Begin,
        A::End => Operation::End,
        A::ArrayElement(_) => Operation::ArrayElement,
        A::Primitives => render(Render::Primitives),
        A::Dispatch(a) => render(Render::Dispatch {
            groups: [a.num_groups_x, a.num_groups_y, a.num_groups_z],
        }),
        A::DispatchIndirect(a) => render(Render::DispatchIndirect(a.indirect)),
        A::Clear(a) => render(Render::Clear {
            framebuffer: None,
            mask: a.mask,
            draw_buffer: None,
        }),
        A::ClearAttachment(a) => render(Render::Clear {
            framebuffer: a.framebuffer,
            mask: Render::get_buffer_mask(a.buffer),
            draw_buffer: Some(a.drawbuffer as u32),
        }),
        A::Blit(a) => render(Render::Blit(blit!(
            a,
            [a.read_framebuffer, a.draw_framebuffer]
        ))),
        A::CopyPixels(a) => {
            let source =
                RasterSource::Framebuffer(Rectangle::new(a.x, a.y, a.width, a.height), a.type_);
            render(Render::Raster([a.width, a.height], source))
        }
        A::DrawPixels(a) => {
            let pixels = Pixels::new(a.pixels.address, Some(a.format), Some(a.type_), None);
            render(Render::Raster(
                [a.width, a.height],
                RasterSource::Pixels(pixels),
            ))
        }
        A::Bitmap(a) => {
            let source = RasterSource::Bitmap {
                pixels: Pixels::new(
                    a.bitmap.address,
                    Some(GL_COLOR_INDEX),
                    Some(GL_BITMAP),
                    None,
                ),
                origin: [a.xorig, a.yorig],
                advance: [a.xmove, a.ymove],
            };
            render(Render::Raster([a.width, a.height], source))
        }
        A::Accumulate(a) => render(Render::Accumulate(a.op)),
        A::BeginConditional(a) => Operation::Condition(Some(Condition {
            query: a.id,
            mode: a.mode.unwrap_or(GL_QUERY_WAIT),
        })),
        A::EndConditional => Operation::Condition(None),

        A::State => Set(Setting::Other),
        A::Enable(a) if debug_state::is_debug_capability(a.cap) => debug(D::Enable(a.cap, true)),
        A::Disable(a) if debug_state::is_debug_capability(a.cap) => debug(D::Enable(a.cap, false)),
        A::Enable(a) => Set(Setting::Enable(a.cap, true)),
        A::Disable(a) => Set(Setting::Enable(a.cap, false)),
        A::ActiveTexture(a) => value(GL_ACTIVE_TEXTURE, None, a.texture),
        A::BindTexture(a) => Set(Setting::Texture(a.target, a.texture)),
        A::BindSampler(a) => value(GL_SAMPLER_BINDING, Some(a.unit), a.sampler),
        A::UseProgram(a) => value(GL_CURRENT_PROGRAM, None, a.program),
        A::ColorMask(a) => {
            let mask = [a.red, a.green, a.blue, a.alpha].map(i32::from);
            Set(Setting::Value(GL_COLOR_WRITEMASK, None, mask))
        }
        A::DepthMask(a) => value(GL_DEPTH_WRITEMASK, None, a.flag.into()),
        A::DepthFunc(a) => value(GL_DEPTH_FUNC, None, a.func),
        A::StencilMask(a) => Set(Setting::StencilMask(a.mask)),
        A::DrawBuffer(a) => value(GL_DRAW_BUFFER, None, a.buf),
        A::DrawBuffers => Set(Setting::DrawBuffers),
        A::Viewport(a) => Set(Setting::Rectangle(
            GL_VIEWPORT,
            [a.x, a.y, a.width, a.height],
        )),
        A::Scissor(a) => Set(Setting::Rectangle(
            GL_SCISSOR_BOX,
            [a.x, a.y, a.width, a.height],
        )),
        A::ViewportsByIndex(a) => Set(Setting::Rectangles(
            GL_VIEWPORT,
            get_index_range(a.first, a.count),
        )),
        A::ScissorsByIndex(a) => Set(Setting::Rectangles(
            GL_SCISSOR_BOX,
            get_index_range(a.first, a.count),
        )),
        A::PushAttrib(a) => Set(Setting::PushAttrib(a.mask)),
        A::PopAttrib => Set(Setting::PopAttrib),

        A::BindBuffer(a) => Bind(Binding::Buffers {
            target: a.target,
            buffers: call.get_single_name(),
        }),
        A::BindBuffers(a) => Bind(Binding::Buffers {
            target: a.target,
            buffers: a.buffers,
        }),
        A::AttachBuffer(a) => Bind(Binding::Attach(a.buffer)),
        A::UniformBuffer(a) => Bind(Binding::Uniform {
            program: a.program,
            location: a.location,
            buffer: a.buffer,
        }),
        A::ArrayPointer(a) => Bind(Binding::VertexArray {
            address: a
                .pointer
                .map_or(a.offset.unwrap_or(0) as Word, |pointer| pointer.address),
            buffer: a.buffer,
        }),

        A::NewList(a) => List(ListCommand::New(a.list, a.mode)),
        A::EndList => List(ListCommand::End),
        A::GenLists(a) => List(ListCommand::Reserve(a.range)),
        A::DeleteLists(a) => List(ListCommand::Delete(get_index_range(a.list, Some(a.range)))),
        A::ListBase(a) => List(ListCommand::Base(a.base)),
        A::CallList(_) => Operation::CallLists(ListNames {
            names: Pointer::to_argument(call, 0),
            count: 1,
            data_type: None,
        }),
        A::CallLists(a) => Operation::CallLists(ListNames {
            names: a.lists,
            count: a.n,
            data_type: Some(a.type_),
        }),

        A::BufferData(a) => Buffer(B::Allocate {
            buffer: buffer!(a),
            flags: None,
            data: a.data,
        }),
        A::BufferStorage(a) => Buffer(B::Allocate {
            buffer: buffer!(a),
            flags: Some(a.flags),
            data: a.data,
        }),
        A::BufferSubData(a) => Buffer(B::Write {
            buffer: buffer!(a),
            range: Some(Span::from_start_and_length(a.offset, a.size)),
            data: Some(a.data),
        }),
        A::ClearBuffer(a) => Buffer(B::Write {
            buffer: buffer!(a),
            range: a
                .offset
                .zip(a.size)
                .map(|(offset, size)| Span::from_start_and_length(offset, size)),
            data: None,
        }),
        A::CopyBuffer(a) => {
            let from = BufferRef::new(a.read_buffer, a.read_target);
            let to = BufferRef::new(a.write_buffer, a.write_target);
            Buffer(B::Copy(buffer_copy!(a, from, to)))
        }
        A::GetBufferSubData(a) => Buffer(B::Read(
            buffer!(a),
            Span::from_start_and_length(a.offset, a.size),
        )),
        A::MapBuffer(a) => Buffer(B::Map {
            buffer: buffer!(a),
            range: None,
            access: match a.access {
                GL_READ_ONLY => GL_MAP_READ_BIT,
                GL_WRITE_ONLY => GL_MAP_WRITE_BIT,
                _ => GL_MAP_READ_BIT | GL_MAP_WRITE_BIT,
            },
        }),
        A::MapBufferRange(a) => Buffer(B::Map {
            buffer: buffer!(a),
            range: Some(Span::from_start_and_length(a.offset, a.length)),
            access: a.access,
        }),
        A::FlushMapping(a) => Buffer(B::Flush(
            buffer!(a),
            Span::from_start_and_length(a.offset, a.length),
        )),
        A::UnmapBuffer(a) => Buffer(B::Unmap(buffer!(a))),

        A::TexStorage(a) => Image(I::Allocate(
            TextureRef::new(a.texture, None, a.target),
            Some(shape!(a)),
        )),
        A::TexImageMultisample(a) => Image(I::Allocate(
            TextureRef::new(a.texture, None, Some(a.target)),
            None,
        )),
        A::TextureView(a) => Image(I::View {
            view: a.texture,
            parent: a.origtexture,
            level: a.minlevel.into(),
            layer: a.minlayer.into(),
        }),
        A::RenderbufferStorage(a) => Image(I::AllocateRenderbuffer(a.renderbuffer)),
        A::AttachTexture(a) => {
            let point = crate::images::AttachPoint {
                target: a.target,
                point: a.attachment,
                layer: a.layer,
            };
            Image(I::Attach(a.texture, a.framebuffer, point))
        }
        A::TexParameter(a) if a.pname == GL_PER_GPU_STORAGE_NV => {
            let value = call.get_last_pointer().and_then(Pointer::read_first);
            let texture = texture!(a);
            let takes_pointer = call
                .params()
                .any(|(param, _)| matches!(param.kind, Kind::Input(_)));
            Image(I::RequestStorage {
                texture,
                value,
                takes_pointer,
            })
        }
        A::TexParameter(a) => Image(I::SetParameter(texture!(a))),
        A::TexImage(a) => Image(I::Upload(
            Texels::new(
                texture!(a),
                a.level,
                [None; 3],
                [Some(a.width), a.height, a.depth],
            )
            .with_allocation(true),
            Pixels::new(a.pixels.address, a.format, a.type_, a.image_size),
        )),
        A::TexSubImage(a) => Image(I::Upload(
            texels!(a, texture!(a), a.depth),
            Pixels::new(a.pixels.address, Some(a.format), a.type_, a.image_size),
        )),
        A::ClearTexImage(a) => Image(I::Clear(texels!(
            a,
            TextureRef::Name { texture: a.texture },
            a.depth
        ))),
        A::GenerateMipmap(a) => Image(I::GenerateMipmaps(texture!(a))),
        A::CopyImage(a) => Image(I::Copy(image_copy!(a))),
        A::CopyTexImage(a) => Image(I::CopyFromFramebuffer(
            texels!(a, texture!(a), None).with_allocation(a.internalformat.is_some()),
            Rectangle::new(a.x, a.y, a.width, a.height.unwrap_or(1)),
        )),
        A::ReadPixels(a) => Image(I::ReadFramebuffer(
            Rectangle::new(a.x, a.y, a.width, a.height),
            Pixels::new(a.pixels.address, Some(a.format), Some(a.type_), None),
        )),
        A::GetTexImage(a) => Image(I::ReadTexture(
            texels!(a, texture!(a), a.depth),
            Pixels::new(a.pixels.address, a.format, a.type_, None),
        )),
        A::GetPackedState => Image(I::ReadState),

        A::Create => Object(ObjectCommand::Create),
        A::Delete => {
            let (class, names) = call.get_deleted_names().expect("a deletion takes names");
            Object(ObjectCommand::Delete(class, names))
        }
        A::ShaderSource(a) => {
            let strings = Strings {
                starts: a.string.as_array(a.count.into()),
                lengths: Some(a.length),
            };
            Object(ObjectCommand::ShaderSource(a.shader, strings))
        }
        A::CompileShader(a) => {
            let paths = a.path.zip(a.count).map(|(paths, count)| Strings {
                starts: paths.as_array(count.into()),
                lengths: a.length,
            });
            Object(ObjectCommand::Compile(a.shader, paths))
        }
        A::ShaderBinary(a) => Object(ObjectCommand::Binary(a.shaders, a.binary)),
        A::CreateShaderProgram(a) => Object(ObjectCommand::CreateProgram(Strings {
            starts: a.strings.as_array(a.count.into()),
            lengths: None,
        })),
        A::Link(a) => Object(ObjectCommand::Link {
            program: a.program,
            is_binary: a.binary.is_some(),
        }),

        A::Flush => Sync(S::Flush),
        A::Finish => Sync(S::Finish),
        A::MemoryBarrier(a) => Sync(S::MemoryBarrier {
            bits: a.barriers,
            by_region: false,
        }),
        A::RegionBarrier(a) => Sync(S::MemoryBarrier {
            bits: a.barriers,
            by_region: true,
        }),
        A::TextureBarrier => Sync(S::TextureBarrier),
        A::InvalidateBuffer(a) => Sync(S::Invalidate(a.buffer)),
        A::FenceSync(a) => Sync(S::FenceSync {
            is_valid: a.condition == GL_SYNC_GPU_COMMANDS_COMPLETE && a.flags == 0,
        }),
        A::ClientWaitSync(a) => sync(
            a.sync,
            SyncAction::ClientWait {
                flags: a.flags,
                timeout: a.timeout,
            },
        ),
        A::WaitSync(a) => sync(
            a.sync,
            SyncAction::Wait {
                is_valid: a.flags == 0 && a.timeout == GL_TIMEOUT_IGNORED,
            },
        ),
        A::GetSync(a) => sync(
            a.sync,
            SyncAction::Get {
                pname: a.pname,
                capacity: a.count,
                length: a.length.as_output(),
                output: (a.count > 0).then_some(a.values.as_output()),
            },
        ),
        A::IsSync(a) => sync(a.sync, SyncAction::Exists),
        A::DeleteSync(a) => sync(a.sync, SyncAction::Delete),
        A::LabelSync(a) => sync(
            a.ptr.address as usize,
            SyncAction::SetLabel(a.label.as_text(a.length)),
        ),
        A::GetSyncLabel(a) => {
            let label = TextOutput::new(a.buf_size, a.length, a.label);
            sync(a.ptr.address as usize, SyncAction::GetLabel(label))
        }
        A::EndQuery(a) => Sync(S::EndQuery(QueryRef::Active(
            a.target,
            a.index.unwrap_or(0),
        ))),
        A::QueryCounter(a) => Sync(S::EndQuery(QueryRef::Name(a.id))),
        A::QueryResult(a) => Sync(S::QueryResult(QueryRead::new(a.id, a.pname, a.params))),
        A::QueryResultToBuffer(a) => Sync(S::QueryResult(QueryRead {
            query: a.id,
            pname: a.pname,
            address: a.offset,
            bytes: match call.command() {
                Command::GetQueryBufferObjecti64v | Command::GetQueryBufferObjectui64v => 8,
                _ => 4,
            },
            buffer: BufferRef::Name(a.buffer),
            output: None,
        })),
        A::IsSemaphore(a) => Sync(S::IsSemaphore(a.semaphore)),
        A::DeleteSemaphores(a) => Sync(S::DeleteSemaphores(a.semaphores)),

        A::Semaphore | A::MemoryObject => External(E::Object),
        A::SetSemaphore | A::DeleteMemoryObjects => External(E::Change),
        A::ImportSemaphore(a) => External(E::ImportSemaphore(SemaphoreImport {
            semaphore: a.semaphore,
            handle_type: a.handle_type,
            call,
        })),
        A::ImportBuffer(a) => External(E::ImportBuffer(buffer!(a), a.size)),
        A::ImportTexture(a) => External(E::ImportTexture(
            TextureRef::new(a.texture, None, a.target),
            shape!(a),
        )),
        A::WaitSemaphore(a) => External(E::Wait(barriers!(a, a.src_layouts))),
        A::SignalSemaphore(a) => External(E::Signal(barriers!(a, a.dst_layouts))),
        A::BindEglImage(a) => External(E::BindImage(TextureRef::new(a.texture, None, a.target))),
        A::Measure if let Some(command) = crate::FenceCommand::from_call(call) => {
            External(E::Fence(command))
        }
        A::Measure => External(E::Unmirrored {
            changes_results: false,
        }),
        A::Unmirrored => External(E::Unmirrored {
            changes_results: true,
        }),

        A::IsEnabled(a) if debug_state::is_debug_capability(a.cap) => debug(D::IsEnabled(a.cap)),
        A::Get(a) if debug_state::is_debug_state(a.pname) => {
            debug(D::Get(a.pname, a.data.as_output()))
        }
        A::GetPointer(a)
            if matches!(
                a.pname,
                GL_DEBUG_CALLBACK_FUNCTION | GL_DEBUG_CALLBACK_USER_PARAM
            ) =>
        {
            debug(D::Get(a.pname, a.params.as_output()))
        }
        A::Query | A::GetQuery | A::GetPointer(_) | A::IsEnabled(_) => Query(Q::Other),
        A::GetError => Query(Q::Error),
        A::Get(a) => Query(Q::State(a.pname, a.data.as_output())),
        A::GetString(a) => Query(Q::String(a.name, a.index)),
        A::GetUniform(a) => Query(Q::Uniform(a.program)),
        A::GetMultisample(a) => Query(Q::SampleLocation {
            pname: a.pname,
            index: a.index,
            output: a.val.as_output(),
        }),
        A::GetBufferParameter(a) => Query(Q::BufferParameter(
            buffer!(a),
            a.pname,
            a.params.as_output(),
        )),
        A::GetBufferPointer(a) => Query(Q::BufferPointer(buffer!(a), a.params.as_output())),
        A::GetTexParameter(a) => Query(Q::TextureParameter(
            texture!(a),
            a.pname,
            a.params.as_output(),
        )),
        A::GetShaderSource(a) => Query(Q::ShaderSource(
            a.shader,
            TextOutput::new(a.buf_size, a.length, a.source),
        )),
        A::IsBuffer(_) => Query(Q::IsBuffer),
        A::IsList(a) => Query(Q::IsList(a.list)),
        A::GetInterface(a) => Query(Q::Interface(decode_interface_query(call, a))),
        A::GetActiveUniforms(a) => Query(Q::Interface(InterfaceQuery {
            uniform_indices: Some(a.uniform_indices),
            ..InterfaceQuery::new(call, a.program)
        })),
        A::GetUniformIndices(a) => Query(Q::Interface(InterfaceQuery {
            listed: Some(UniformList {
                output: a.uniform_indices,
                capacity: a.uniform_count,
                block: None,
                properties: None,
            }),
            ..InterfaceQuery::new(call, a.program)
        })),
        A::GetResourceIndex(a) => Query(Q::Interface(InterfaceQuery {
            result: UniformResult::Index {
                is_uniform: a.program_interface == GL_UNIFORM,
            },
            ..InterfaceQuery::new(call, a.program)
        })),

        A::PushDebugGroup(a) => Operation::DebugGroup(Some(a.message.as_text(a.length))),
        A::PopDebugGroup => Operation::DebugGroup(None),
        A::Debug => Debug(DebugCommand::Output),
        A::SetCallback(a) => debug(D::SetCallback(DebugCallback {
            function: a.callback as Word,
            parameter: a.user_param.address,
        })),
        A::MessageControl(a) => debug(D::Control(MessageControl {
            source: a.source,
            kind: a.type_,
            severity: a.severity,
            ids: a.ids,
            enables: a.enabled != 0,
        })),
        A::GetMessageLog(a) => debug(D::ReadLog(LogOutput {
            count: a.count,
            capacity: a.buf_size,
            arrays: [a.sources, a.types, a.ids, a.severities, a.lengths],
            text: a.message_log,
        })),
        A::InsertMessage(a) => Debug(DebugCommand::Message(a.buf.as_text(a.length))),
        A::InsertMarker(a) => {
            let length = if a.length == 0 { -1 } else { a.length };
            Debug(DebugCommand::Marker(a.marker.as_text(length)))
        }
        A::FrameTerminator => Debug(DebugCommand::FrameTerminator),
    }
}

fn get_index_range(first: u32, count: Option<i32>) -> Span {
    Span::from_start_and_length(first.into(), count.unwrap_or(1).into())
}

fn decode_interface_query<'a>(call: Call<'a>, a: GetInterface<'a>) -> InterfaceQuery<'a> {
    let interface = a.program_interface.unwrap_or(GL_UNIFORM);
    let result = match a.pname.zip(a.params.map(Pointer::as_output)) {
        _ if interface != GL_UNIFORM => UniformResult::Other,
        Some((GL_SHADER_SOURCE_LENGTH, output)) => UniformResult::SourceLength(output),
        Some((GL_ACTIVE_UNIFORMS | GL_ACTIVE_RESOURCES, output)) => UniformResult::Count(output),
        Some((GL_ACTIVE_UNIFORM_MAX_LENGTH | GL_MAX_NAME_LENGTH, output)) => {
            UniformResult::MaxNameLength(output)
        }
        _ => UniformResult::Other,
    };
    let block = match (a.pname, interface) {
        (Some(GL_UNIFORM_BLOCK_ACTIVE_UNIFORM_INDICES), _) => Some(GL_UNIFORM_BLOCK).zip(a.block),
        (Some(GL_ATOMIC_COUNTER_BUFFER_ACTIVE_ATOMIC_COUNTER_INDICES), _) => {
            Some(GL_ATOMIC_COUNTER_BUFFER).zip(a.block)
        }
        (None, GL_UNIFORM_BLOCK | GL_ATOMIC_COUNTER_BUFFER) => Some(interface).zip(a.index),
        _ => None,
    };
    let list = |output| UniformList {
        output,
        capacity: a.count.unwrap_or(i32::MAX),
        block,
        properties: a.props,
    };
    InterfaceQuery {
        result,
        takes_uniform_index: interface == GL_UNIFORM,
        listed: block.and(a.params).map(list),
        ..InterfaceQuery::new(call, a.program)
    }
}
