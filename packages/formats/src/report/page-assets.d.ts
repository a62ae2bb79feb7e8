// Made from the folder `page` by bundle-page.js.
export declare const script: string;
export declare const scriptHash: string;
export declare const style: string;
