/** A request that is turned away before its method runs. */
export class SoapRefusal extends Error {
  constructor(
    readonly code: string,
    message: string,
    /** The HTTP status, where it is not the one that SOAP gives a fault. */
    readonly status?: number,
  ) {
    super(message);
  }
}

/** For a request that is not what the WSDL describes. */
export function malformed(message: string): SoapRefusal {
  return new SoapRefusal('MALFORMED', message);
}
