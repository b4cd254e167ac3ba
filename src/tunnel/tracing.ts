import { context, propagation, SpanStatusCode, trace, type Span } from '@opentelemetry/api';
import { ConnID } from './conn-id.js';
import type { Ending } from './endpoint.js';

/** W3C trace headers, as a DialRequest carries them. */
export type TraceContext = Record<string, string>;

/** A span for one connection, below the peer's if `parent` names one. With no SDK set up, it does nothing. */
export function startConnectionSpan(name: string, id: ConnID, parent: TraceContext = {}): Span {
  const span = trace.getTracer('towline').startSpan(name, {}, propagation.extract(context.active(), parent));
  ConnID.recordOn(span, id);
  return span;
}

export function traceContextOf(span: Span): TraceContext {
  const carrier: TraceContext = {};
  propagation.inject(trace.setSpan(context.active(), span), carrier);
  return carrier;
}

export function endConnectionSpan(span: Span, { reason, error }: Ending): void {
  span.setAttribute('towline.end_reason', reason);
  if (error) span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
  span.end();
}
